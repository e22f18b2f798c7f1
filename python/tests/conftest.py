import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
COMMAND = Path(sys.executable).with_name("ndnemu")
sys.path.insert(0, str(EXAMPLES))


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))


@pytest.fixture
def line():
    """The consumer is n0 and the producer n3. A busy machine causes no retransmission."""
    return {
        "topology": {"generator": "line", "nodes": 4},
        "cache": {"size": 5},
        "consumer": {"timeout": "20s", "lifetime": "20s"},
        "workload": {"contents": 50, "rate": 500, "requests": 200},
    }


@pytest.fixture
def command():
    def run(*arguments):
        return subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True)

    return run
