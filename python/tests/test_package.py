"""The stubs, the manual and the notebook."""

import doctest
import inspect
import re
import subprocess
import sys

import nbclient
import nbformat
import pytest
from conftest import EXAMPLES

import ndnemu
import ndnemu.gym


def test_the_stubs_match_the_module():
    check = [sys.executable, "-m", "mypy.stubtest", "ndnemu._native", "--concise"]
    finished = subprocess.run(check, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout


def test_all_that_is_public_has_a_docstring():
    public = [
        getattr(ndnemu, name) for name in ndnemu.__all__ if name not in ("__version__", "kit")
    ]
    public += [getattr(ndnemu.kit, name) for name in ndnemu.kit.__all__] + [ndnemu.gym.Env]
    classes = filter(inspect.isclass, public)
    members = [it for cls in classes for name, it in vars(cls).items() if name[0] != "_"]
    members = [it for it in members if callable(it) or inspect.isdatadescriptor(it)]
    assert len(members) > 80 and not [it for it in public + members if not inspect.getdoc(it)]


def test_the_example_in_the_docstring_runs():
    assert doctest.testmod(ndnemu) == (0, 4)


@pytest.mark.parametrize(
    "page",
    [
        "python",
        "writing-applications",
        "requests",
        "own-metrics",
        "steps",
        "learning",
        "forwarding",
        "attacks",
    ],
)
def test_the_examples_in_the_manual_run(page):
    manual = (EXAMPLES.parents[1] / "docs" / f"{page}.md").read_text()
    names = {"__name__": "manual"}
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", manual)), names)
    assert names["result"].metrics["satisfied" if page == "attacks" else "cache_hits"] > 0


@pytest.mark.parametrize("name", ["new_idea", "learning"])
def test_the_notebook_ends_in_a_plot(name):
    notebook = nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4)
    nbclient.execute(notebook, timeout=600)
    shown = [
        kind
        for cell in notebook.cells
        for it in cell.get("outputs", [])
        for kind in it.get("data", [])
    ]
    assert "image/png" in shown and "text/html" in shown
