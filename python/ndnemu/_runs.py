"""`run`, `compare` and `sweep`."""

import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sized
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Literal

from . import _native, _remote
from ._hooks import Placement, Replacement
from ._inputs import Inputs, Source
from ._progress import Progress, shown
from ._results import Caution, Comparison, Result, Sweep

Strategy = str | type[Placement]
Policy = str | type[Replacement]


def _overrides(given: Mapping[str, Any] | None, named: dict[str, Any]) -> dict[str, Any]:
    named = {key: value for key, value in named.items() if value is not None}
    if not isinstance(given or {}, Mapping):
        raise ValueError('set must be a dict, as in {"cache.size": 100}')
    elif isinstance(named.get("workload.trace"), Sized) and not (
        isinstance(named["workload.trace"], str) or hasattr(named["workload.trace"], "to_csv")
    ):
        raise ValueError("trace must be a file, a DataFrame or a Series")
    for key, other, argument in [
        ("strategy.name", Replacement, "policy"),
        ("cache.policy", Placement, "strategy"),
    ]:
        for choice in _several(named.get(key, named.get(f"study.axes.{key}"))):
            if isinstance(choice, type) and issubclass(choice, other):
                raise ValueError(f"{choice.__name__} is a {other.__name__}; give it as {argument}")
    for key in named.keys() & (given or {}).keys():
        raise ValueError(f"{key} is given twice")
    return {**named, **(given or {})}


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, Caution, stacklevel=3)


def _report(runs: _native.Runs, inputs: Inputs, only: int | None) -> Callable[[Path], None]:
    # Theory reads a trace again, so the files must still be there.
    def write(path: Path, _kept: Inputs = inputs) -> None:
        runs.write_report(path, only)

    return write


def _several(choice: Any) -> list[Any]:
    return (
        [choice]
        if isinstance(choice, (str, type)) or not isinstance(choice, Iterable)
        else [*choice]
    )


def run(
    scenario: Source = None,
    *,
    set: Mapping[str, Any] | None = None,
    strategy: Strategy | None = None,
    policy: Policy | None = None,
    topology: Any = None,
    trace: Any = None,
    mode: Literal["virtual", "live", "udp"] = "virtual",
    capture: str | os.PathLike[str] | None = None,
    allow_commands: bool = False,
    progress: Progress = None,
) -> Result:
    """Run one scenario, as `ndnemu run` does.

    Args:
        scenario: A file, or a dict with the same keys. By default the built-in one, on GEANT.
        set: Overrides by dotted name, as in `{"cache.size": 100}`.
        strategy: A name, or a class that derives from `Placement`.
        policy: A name, or a class that derives from `Replacement`.
        topology: A file, a built-in name or a NetworkX graph.
        trace: A file or a pandas DataFrame.
        mode: Virtual time, tasks in real time, or one process per node.
        capture: A pcapng file to write.
        allow_commands: Whether the scenario may start programs, as applications of the kind
            "command".
        progress: Whether to show it, or a function of the work done and of all the work. By
            default it shows on a terminal and in a notebook.

    Raises:
        ValueError: For bad settings.
        RunError: If the run fails, as when a hook raises an exception.
    """
    named = {"strategy.name": strategy, "cache.policy": policy}
    named |= {"topology": topology, "workload.trace": trace}
    inputs = Inputs(scenario, _overrides(set, named))
    if mode == "udp":
        inputs.plugins.share(inputs.folder)
    with shown(progress, None) as show:
        path = None if capture is None else Path(capture)
        runs = _native.run(
            inputs.settings, inputs.plugins.registry, mode, path, allow_commands, show
        )
    result = Result(json.loads(runs.results())[0], _report(runs, inputs, 0))
    result.notes.extend(inputs.cautions())
    _warn(result.notes)
    return result


def compare(
    scenario: Source = None,
    strategies: Iterable[Strategy] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    strategy: Strategy | Iterable[Strategy] | None = None,
    policy: Policy | None = None,
    topology: Any = None,
    trace: Any = None,
    progress: Progress = None,
) -> Comparison:
    """Run several strategies on the same requests, as `ndnemu compare` does.

    `strategies` are names or classes, and by default all the built-in ones. They may also be given
    as `strategy`, as for `sweep`. The rest is as for `run`.
    """
    named = {"cache.policy": policy, "topology": topology, "workload.trace": trace}
    inputs = Inputs(scenario, _overrides(set, named))
    wants_all = strategies is None and strategy is None
    chosen = [it for given in (strategies, strategy) if given is not None for it in _several(given)]
    names = [it if isinstance(it, str) else inputs.convert(it) for it in chosen]
    if not names and not wants_all:
        raise ValueError("there is no strategy to compare")
    with shown(progress, None) as show:
        names = [] if wants_all else [*dict.fromkeys(names)]
        runs = _native.compare(inputs.settings, inputs.plugins.registry, names, show)
    documents = enumerate(json.loads(runs.results()))
    results = [Result(document, _report(runs, inputs, index)) for index, document in documents]
    notes = runs.notes + inputs.cautions()
    _warn(notes)
    return Comparison(results, runs.theory(), notes, _report(runs, inputs, None))


def sweep(
    study: Source = None,
    *,
    out: str | os.PathLike[str] | None = None,
    axes: Mapping[str, Iterable[Any]] | None = None,
    replications: int | None = None,
    set: Mapping[str, Any] | None = None,
    strategy: Strategy | Iterable[Strategy] | None = None,
    policy: Policy | Iterable[Policy] | None = None,
    topology: Any = None,
    trace: Any = None,
    executor: Executor | None = None,
    jobs: int | None = None,
    full: bool = False,
    any_build: bool = False,
    progress: Progress = None,
) -> Sweep:
    """Run a study over axes and seeds, as `ndnemu sweep` does.

    Args:
        study: A study or a scenario, as a file or a dict.
        out: The folder for the runs and the results, from which a sweep resumes. A class's runs
            are made again once its code has changed. Without a folder nothing is kept.
        axes: The values to try for each key, as in `{"cache.size": [10, 100]}`.
        replications: How many seeds to run at each point.
        strategy: One or several, which become the axis `strategy.name`.
        policy: One, or several as the axis `cache.policy`.
        executor: Where to make the runs, such as a `ProcessPoolExecutor` or Dask's
            `client.get_executor()`. Its workers need this package and nothing else.
        jobs: Without an executor, how many threads to use. By default one per core.
        full: Run at the size that the study's `full` table gives.
        any_build: Use saved runs even if another build of this package made them.

    The rest is as for `run`.
    """
    named: dict[str, Any] = {"topology": topology, "workload.trace": trace}
    named["study.replications"] = replications
    if strategy is not None:
        named["study.axes.strategy.name"] = _several(strategy)
    if policy is not None:
        is_one = isinstance(policy, (str, type))
        named["cache.policy" if is_one else "study.axes.cache.policy"] = policy
    lists = {
        key: it if isinstance(it, Mapping) else _several(it) for key, it in (axes or {}).items()
    }
    named = _overrides({f"study.axes.{key}": it for key, it in lists.items()}, named)
    if jobs is not None and (jobs < 1 or executor is not None):
        raise ValueError("jobs must be at least 1, and cannot go with an executor")
    inputs = Inputs(study, _overrides(set, named))
    folder = inputs.folder / "sweep" if out is None else Path(out)
    plan = _native.Study(inputs.settings, inputs.plugins.registry, folder, full, any_build)
    with shown(progress, "runs") as show:
        if executor is None:
            plan.run(jobs, show)
        else:
            _remote.run_on(executor, plan, inputs.plugins, show)
    notes = plan.conclude() + inputs.cautions(is_kept=out is not None)
    result = Sweep(folder, notes, len(plan.missing), plan.reused)
    result.folder = None if out is None else folder
    _warn(notes)
    return result
