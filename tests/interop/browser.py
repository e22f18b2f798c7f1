"""The live page and the capture page, in headless Chromium.

Usage: browser.py NDNEMU [FOLDER FOR SCREENSHOTS]
"""

import contextlib
import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

NDNEMU = os.path.abspath(sys.argv[1])
PICTURES = Path(sys.argv[2]).absolute() if len(sys.argv) > 2 else None
MARKUP = '<img src=x onerror="window.ran=1">'
# Two ways from c to p, of which the one through a is shorter.
DIAMOND = f"""
cache.size = 10
consumer.timeout = "500ms"
workload = {{ contents = 50, rate = 200, requests = 1000000, warmup = 0 }}
[topology]
node = [{{ name = "c", consumer = true }}, {{ name = "a" }}, {{ name = "x" }},
        {{ name = '{MARKUP}' }}, {{ name = "p", produces = "/p" }}]
link = [{{ ends = ["c", "a"] }}, {{ ends = ["a", "p"] }}, {{ ends = ["c", "x"] }},
        {{ ends = ["x", '{MARKUP}'] }}, {{ ends = ['{MARKUP}', "p"] }}]
"""
RADIO = """
radio.range = 130
forwarding.name = "flood"
mobility.trace = "moves.tcl"
workload = { contents = 50, rate = 1, requests = 1000 }
[topology]
node = [{ name = "c", consumer = true, position = [0, 0] }, { name = "a", position = [100, 40] },
        { name = "p", produces = "/p", position = [200, 0] }]
"""
SHORT, LONG = "c → a → p", f"c → x → {MARKUP} → p"
unused_names = (f"/p/{number}" for number in itertools.count(1000))


def ndnemu(*arguments):
    return subprocess.run([NDNEMU, *arguments], check=True, capture_output=True, text=True)


def address_in(text):
    found = re.search(r"http://127\.0\.0\.1:\S+", text)
    return found and found[0]


@contextlib.contextmanager
def running(*arguments):
    """The address that a command prints, for as long as it runs."""
    process = subprocess.Popen(
        [NDNEMU, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    try:
        yield next(filter(None, map(address_in, process.stderr)))
    finally:
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)


@contextlib.contextmanager
def visit(browser, address, picture=None):
    """A page that must raise no error, and ask nothing of any other server."""
    page = browser.new_page(viewport={"width": 1400, "height": 820})
    errors, asked = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: asked.append(request.url))
    page.goto(address)
    yield page
    if PICTURES and picture:
        page.screenshot(path=PICTURES / f"{picture}.png")
    assert not errors, errors
    assert all(url.startswith(address.split("?")[0]) for url in asked), asked
    assert page.evaluate("window.ran") is None and page.locator("img").count() == 0
    page.close()


def click_middle(page, selector):
    """A level link has no height, so Playwright would take it for hidden."""
    box = page.locator(selector).evaluate("it => it.getBoundingClientRect().toJSON()")
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def fetch(page):
    page.select_option("#fetch-node", label="c")
    page.fill("#fetch-name", next(unused_names))
    page.click("#fetch-go")
    expect(page.locator("#ending")).not_to_be_empty()
    expect(page.locator("#fetch-go")).to_be_enabled()
    return page.text_content("#path")


def cut_and_kill(page):
    expect(page.locator("#status")).to_contain_text("5 of 5 nodes up")
    assert fetch(page) == SHORT
    expect(page.locator("#steps")).to_contain_text("stored")
    assert page.locator(".hop.interest").count() == page.locator(".hop.data").count() == 2

    click_middle(page, '[data-link="1-4"] .reach')
    page.get_by_role("button", name="Cut link").click()
    expect(page.locator('[data-link="1-4"]')).to_have_class(re.compile("down"))
    expect(page.locator("#faults li")).to_have_count(1)
    assert fetch(page) == LONG
    page.get_by_role("button", name="Mend link").click()
    expect(page.get_by_role("button", name="Cut link")).to_be_visible()
    assert fetch(page) == SHORT

    page.click('[data-node="a"] .body', force=True)
    expect(page.locator("#table")).to_contain_text("/p/")
    for table, text in [("FIB", "next_hop"), ("Counters", "lookup_hits")]:
        page.get_by_role("button", name=table).click()
        expect(page.locator("#table")).to_contain_text(text)
    page.get_by_role("button", name="Kill node").click()
    expect(page.locator("#status")).to_contain_text("4 of 5 nodes up")
    assert fetch(page) == LONG


def a_run_is_changed_from_the_page(browser):
    for mode in ["live", "udp"]:
        with running("run", "s.toml", "--mode", mode, "--ui") as address:
            with visit(browser, address, mode) as page:
                cut_and_kill(page)
                expect(page.locator("#hit-ratio")).to_contain_text("%")


def a_testbed_is_changed_only_with_the_token(browser):
    ndnemu("testbed", "up", "s.toml")
    try:
        with running("testbed", "ui") as address:
            with visit(browser, address.split("?")[0]) as page:
                page.click('[data-node="a"] .body', force=True)
                page.get_by_role("button", name="Kill node").click()
                expect(page.locator("#table")).to_contain_text("needs the token")
            with visit(browser, address) as page:
                cut_and_kill(page)
    finally:
        ndnemu("testbed", "down")


def a_capture_is_stepped_through(browser):
    ndnemu("run", "s.toml", "--set", "workload.requests=300", "--capture", "x.pcapng")
    with running("inspect", "x.pcapng", "--ui") as address:
        with visit(browser, address, "capture") as page:
            expect(page.locator("#position")).to_contain_text("1 of")
            page.click("#next")
            page.keyboard.press("ArrowRight")
            expect(page.locator("#position")).to_contain_text("3 of")
            expect(page.locator(".hop.interest")).to_have_count(1)
            page.click("#follow")
            expect(page.locator("#path")).to_have_text(SHORT)


def five_hundred_nodes_can_be_worked_with(browser):
    settings = ["topology={generator='small-world',nodes=500}", "workload.requests=1e9"]
    arguments = [word for setting in settings for word in ("--set", setting)]
    with running("run", "--mode", "live", "--ui", *arguments) as address:
        with visit(browser, address, "large") as page:
            expect(page.locator("#status")).to_contain_text("500 of 500 nodes up")
            expect(page.locator(".node")).to_have_count(500)
            page.press('[data-node="n250"]', "Enter")
            page.get_by_role("button", name="FIB").click()
            expect(page.locator("#table")).to_contain_text("next_hop")
            page.click("#fetch-go")
            expect(page.locator("#ending")).to_contain_text("Satisfied")


def nodes_move_on_the_map_and_broadcasts_are_rings(browser):
    Path("radio.toml").write_text(RADIO)
    Path("moves.tcl").write_text('$ns_ at 0 "$node_(0) setdest 0 1000 1"')
    with running("run", "radio.toml", "--ui") as address:
        with visit(browser, address, "radio") as page:
            expect(page.locator("#status")).to_contain_text("3 of 3 nodes up")
            consumer = page.locator('[data-node="c"]')
            expect(consumer).not_to_have_attribute("transform", consumer.get_attribute("transform"))
            assert fetch(page) == SHORT
            expect(page.locator(".hop.broadcast")).to_have_count(4)


def main():
    expect.set_options(timeout=60_000)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        os.chdir(folder)
        os.environ["XDG_RUNTIME_DIR"] = folder
        Path("s.toml").write_text(DIAMOND)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for test in [
            a_run_is_changed_from_the_page,
            a_testbed_is_changed_only_with_the_token,
            a_capture_is_stepped_through,
            five_hundred_nodes_can_be_worked_with,
            nodes_move_on_the_map_and_broadcasts_are_rings,
        ]:
            test(browser)
            print("ok:", test.__name__.replace("_", " "))


main()
