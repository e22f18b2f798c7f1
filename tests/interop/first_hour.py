"""The commands of docs/first-hour.md succeed, and print what the page shows.

The lines shown must appear in the output in order. A line of `...` stands for any lines, and a
` ...` at the end of a line for the rest of that line. In real time, numbers and spacing may differ.

Usage: first_hour.py NDNEMU
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGE = "docs/first-hour.md"
EXAMPLE = "examples/first-hour.toml"
NDNEMU = os.path.abspath(shutil.which(sys.argv[1]) or sys.argv[1])
# The digits of a name such as n3 or p50 are no number, and must match in real time too.
NUMBER = re.compile(r"\b\d+(\.\d+)?")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)


def commands(page):
    """Yields the arguments of each command on the page, and the lines shown below it."""
    for block in blocks(page, "console"):
        before, *steps = re.split(r"^\$ ", block, flags=re.MULTILINE)
        assert not before, f"output without a command: {before}"
        for step in steps:
            command, *shown = step.splitlines()
            program, *arguments = shlex.split(command)
            assert program == "ndnemu", f"cannot run: {command}"
            yield arguments, [line for line in shown if line not in ("", "...")]


def in_real_time(arguments):
    if mode := re.search(r"--mode[ =](\w+)", " ".join(arguments)):
        return mode[1] != "virtual"
    return arguments[0] in ("testbed", "soak")


def without_numbers(line):
    return " ".join(NUMBER.sub("#", line).split())


def matches(shown, printed, real_time):
    if real_time:
        shown, printed = without_numbers(shown), without_numbers(printed)
    if shown.endswith(" ..."):
        return printed.startswith(shown.removesuffix("..."))
    return printed == shown


def ndnemu(folder, *arguments):
    return subprocess.run(
        [NDNEMU, *arguments],
        cwd=folder,
        env={**os.environ, "XDG_RUNTIME_DIR": folder},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=45,
    )


def check(folder, arguments, shown):
    command = shlex.join(["ndnemu", *arguments])
    run = ndnemu(folder, *arguments)
    assert run.returncode == 0, f"{command} ended with status {run.returncode}:\n{run.stdout}"
    real_time = in_real_time(arguments)
    # Each search goes on where the last one stopped, which checks the order.
    rest = iter(run.stdout.splitlines())
    for line in shown:
        found = any(matches(line, printed, real_time) for printed in rest)
        assert found, f"{PAGE} shows\n{line}\nbut {command} printed:\n{run.stdout}"
    print("ok:", command)


def main():
    # A cancelled job must take the testbed down too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    page = (ROOT / PAGE).read_text(encoding="utf-8")
    scenario = (ROOT / EXAMPLE).read_text(encoding="utf-8")
    assert blocks(page, "toml") == [scenario], f"the scenario in {PAGE} is not {EXAMPLE}"
    steps = list(commands(page))
    on_page = page.count("$ ndnemu ")
    assert 0 < len(steps) == on_page, f"{len(steps)} of {on_page} commands are in console blocks"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, EXAMPLE).parent.mkdir()
        shutil.copy(ROOT / EXAMPLE, Path(folder, EXAMPLE))
        try:
            for arguments, shown in steps:
                check(folder, arguments, shown)
        finally:
            # The status does not matter, as the page's own `down` has usually come first.
            ndnemu(folder, "testbed", "down")


main()
