"""`run`, `compare` and `sweep`."""

import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sized
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, Literal

from . import _native, _remote
from ._hooks import Forwarding, Placement, Replacement, class_of
from ._inputs import Inputs, Source
from ._progress import Progress, shown
from ._results import Caution, Comparison, Result, Sweep

Strategy = str | type[Placement] | partial[Placement]
Policy = str | type[Replacement] | partial[Replacement]
ForwardingStrategy = str | type[Forwarding] | partial[Forwarding]
File = str | os.PathLike[str] | None
# For each kind of class: its argument, and the key that it sets.
_ARGUMENTS: dict[type, tuple[str, str]] = {
    Placement: ("strategy", "strategy.name"),
    Replacement: ("policy", "cache.policy"),
    Forwarding: ("forwarding", "forwarding.name"),
}


def _overrides(given: Mapping[str, Any] | None, named: dict[str, Any]) -> dict[str, Any]:
    named = {key: value for key, value in named.items() if value is not None}
    if not isinstance(given or {}, Mapping):
        raise ValueError('set must be a dict, as in {"cache.size": 100}')
    elif isinstance(named.get("workload.trace"), Sized) and not (
        isinstance(named["workload.trace"], str) or hasattr(named["workload.trace"], "to_csv")
    ):
        raise ValueError("trace must be a file, a DataFrame or a Series")
    for _, key in _ARGUMENTS.values():
        for cls in map(class_of, _several(named.get(key, named.get(f"study.axes.{key}")))):
            for base, (argument, own_key) in _ARGUMENTS.items():
                if isinstance(cls, type) and issubclass(cls, base) and own_key != key:
                    raise ValueError(f"{cls.__name__} is a {base.__name__}; give it as {argument}")
    for key in named.keys() & (given or {}).keys():
        raise ValueError(f"{key} is given twice")
    return {**named, **(given or {})}


def warn(notes: Iterable[str]) -> None:
    """On behalf of whoever has called the caller."""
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


def inputs_of_run(
    scenario: Source,
    overrides: Mapping[str, Any] | None,
    strategy: Strategy | None,
    policy: Policy | None,
    forwarding: ForwardingStrategy | None,
    topology: Any,
    trace: Any,
) -> Inputs:
    named = {"strategy.name": strategy, "cache.policy": policy, "forwarding.name": forwarding}
    named |= {"topology": topology, "workload.trace": trace}
    return Inputs(scenario, _overrides(overrides, named))


def results_of(runs: _native.Runs, inputs: Inputs) -> list[Result]:
    documents = enumerate(json.loads(runs.results()))
    return [Result(it, _report(runs, inputs, at), runs.requests(at)) for at, it in documents]


def optional_path(file: File) -> Path | None:
    if isinstance(file, bool):
        raise ValueError(f'a file must be a path, not {file}; to keep rows, set "output.requests"')
    return None if file is None else Path(file)


def run(
    scenario: Source = None,
    *,
    set: Mapping[str, Any] | None = None,
    strategy: Strategy | None = None,
    policy: Policy | None = None,
    forwarding: ForwardingStrategy | None = None,
    topology: Any = None,
    trace: Any = None,
    mode: Literal["virtual", "live", "udp"] = "virtual",
    capture: File = None,
    requests: File = None,
    allow_commands: bool = False,
    progress: Progress = None,
) -> Result:
    """Run one scenario, as `ndnemu run` does.

    Args:
        scenario: A file, or a dict with the same keys. By default the built-in one, on GEANT.
        set: Overrides by dotted name, as in `{"cache.size": 100}`.
        strategy: A name, or a class that derives from `Placement`, or a `functools.partial` of
            one. Each node gets a copy of the partial's arguments.
        policy: The same for a `Replacement`.
        forwarding: The same for a `Forwarding`.
        topology: A file, a built-in name or a NetworkX graph.
        trace: A file or a pandas DataFrame.
        mode: Virtual time, tasks in real time, or one process per node.
        capture: A pcapng file to write.
        requests: A CSV file to write a row for each request to, as the run goes. For the rows as
            `result.requests`, set "output.requests".
        allow_commands: Whether the scenario may start programs, as applications of the kind
            "command".
        progress: Whether to show it, or a function of the work done and of all the work. By
            default it shows on a terminal and in a notebook.

    Raises:
        ValueError: For bad settings.
        RunError: If the run fails, as when a hook raises an exception.
    """
    inputs = inputs_of_run(scenario, set, strategy, policy, forwarding, topology, trace)
    if mode == "udp":
        inputs.plugins.share(inputs.folder)
    with shown(progress, None) as show:
        files = optional_path(capture), optional_path(requests)
        runs = _native.run(
            inputs.settings, inputs.plugins.registry, mode, *files, allow_commands, show
        )
    [result] = results_of(runs, inputs)
    result.notes.extend(inputs.cautions())
    warn(result.notes)
    return result


def compare(
    scenario: Source = None,
    strategies: Iterable[Strategy] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    strategy: Strategy | Iterable[Strategy] | None = None,
    policy: Policy | None = None,
    forwarding: ForwardingStrategy | None = None,
    topology: Any = None,
    trace: Any = None,
    progress: Progress = None,
) -> Comparison:
    """Run several strategies on the same requests, as `ndnemu compare` does.

    `strategies` are names or classes, and by default all the built-in ones. They may also be given
    as `strategy`, as for `sweep`. The rest is as for `run`.
    """
    if isinstance(forwarding, (list, tuple)):
        raise ValueError("compare takes one forwarding strategy; give several to sweep")
    inputs = inputs_of_run(scenario, set, None, policy, forwarding, topology, trace)
    wants_all = strategies is None and strategy is None
    chosen = [it for given in (strategies, strategy) if given is not None for it in _several(given)]
    names = [it if isinstance(it, str) else inputs.convert(it) for it in chosen]
    if not names and not wants_all:
        raise ValueError("there is no strategy to compare")
    with shown(progress, None) as show:
        names = [] if wants_all else [*dict.fromkeys(names)]
        runs = _native.compare(inputs.settings, inputs.plugins.registry, names, show)
    notes = runs.notes + inputs.cautions()
    warn(notes)
    return Comparison(results_of(runs, inputs), runs.theory(), notes, _report(runs, inputs, None))


def sweep(
    study: Source = None,
    *,
    out: str | os.PathLike[str] | None = None,
    axes: Mapping[str, Iterable[Any]] | None = None,
    replications: int | None = None,
    set: Mapping[str, Any] | None = None,
    strategy: Strategy | Iterable[Strategy] | None = None,
    policy: Policy | Iterable[Policy] | None = None,
    forwarding: ForwardingStrategy | Iterable[ForwardingStrategy] | None = None,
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
        forwarding: One, or several as the axis `forwarding.name`.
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
    for key, choice in [("cache.policy", policy), ("forwarding.name", forwarding)]:
        if isinstance(choice, (str, type, partial)):
            named[key] = choice
        elif choice is not None:
            named[f"study.axes.{key}"] = _several(choice)
    rivals = [key for key in named if key.startswith("study.axes.") and len(named[key]) > 1]
    if rivals == ["study.axes.forwarding.name"] and "study.series" not in (set or {}):
        named["study.series"] = "forwarding.name"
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
    warn(notes)
    return result
