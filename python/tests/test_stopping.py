"""Endless runs on threads, in an interpreter that is told to stop."""

import signal
import subprocess
import sys

import pytest

PRELUDE = """
import threading
from concurrent.futures import ThreadPoolExecutor

import ndnemu

ENDLESS = {"topology": "abilene", "cache": {"size": 5}, "workload": {"requests": 10**11}}


class Tells(ndnemu.Placement):
    def on_routes(self, node):
        if node.id == 0:
            print("running", flush=True)

    def on_data(self, node, name, header, note):
        return True
"""


def start(program):
    def with_default_handler():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.PIPE}
    command = [sys.executable, "-c", PRELUDE + program]
    return subprocess.Popen(command, text=True, preexec_fn=with_default_handler, **pipes)


def finish(process):
    """The limit only keeps a broken test from hanging."""
    try:
        return process.communicate(timeout=120)[1], process.returncode
    finally:
        process.kill()


@pytest.mark.parametrize(
    "work",
    [
        "ndnemu.sweep(ENDLESS, strategy=Tells, executor=threads)",
        "threads.submit(ndnemu.run, ENDLESS, strategy=Tells).result()",
    ],
)
def test_ctrl_c_stops_runs_on_threads(work):
    process = start(f"with ThreadPoolExecutor(1) as threads: {work}")
    assert process.stdout.readline() == "running\n"
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in finish(process)[0]


def test_ctrl_c_does_not_wait_for_a_thousand_slow_hooks():
    slow = "Tells.on_miss = lambda *_: threading.Event().wait(1)"
    process = start(f"{slow}\nndnemu.run(ENDLESS, strategy=Tells)")
    assert process.stdout.readline() == "running\n"
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in finish(process)[0]


@pytest.mark.parametrize("mode", ["virtual", "live"])
def test_the_interpreter_may_end_during_a_run(mode):
    run = f"lambda: ndnemu.run(ENDLESS, strategy=Tells, mode='{mode}')"
    process = start(f"threading.Thread(target={run}, daemon=True).start(); input()")
    assert process.stdout.readline() == "running\n"
    process.stdin.write("\n")
    assert finish(process) == ("", 0)
