"""`start`, and the run in steps that it returns."""

from __future__ import annotations

import json
import weakref
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._hooks import Forwarding, Maker, Placement, Replacement
from ._inputs import Inputs, Source
from ._results import Result
from ._runs import (
    File,
    ForwardingStrategy,
    Policy,
    Strategy,
    inputs_of_run,
    optional_path,
    results_of,
    warn,
)

if TYPE_CHECKING:
    import pandas

_COLUMNS = {
    "cs": ["name", "bytes", "fresh_ms"],
    "pit": ["name", "waiting", "asked", "expires_ms"],
    "fib": ["prefix", "next_hop", "producer", "hops", "weight"],
    "counters": ["counter", "value"],
}


class SteppedRun:
    """A virtual run that `start` has begun. Steps, and looks between them, change no result."""

    def __init__(self, inputs: Inputs, capture: File, requests: File) -> None:
        files = optional_path(capture), optional_path(requests)
        self._inputs = inputs
        self._steps = _native.Steps(inputs.settings, inputs.plugins.registry, *files)
        self._close = weakref.finalize(self, self._steps.close)
        self._now, self._is_over = 0.0, False
        self._result: Result | None = None

    @property
    def now(self) -> float:
        """The time of the last step, in seconds."""
        return self._now

    @property
    def is_over(self) -> bool:
        """Whether the duration has passed, or without one, whether the last request has ended."""
        return self._is_over

    def run_until(self, time: float | timedelta) -> None:
        """Do all that comes before a time, in seconds. It counts as an event's `at` does."""
        if isinstance(time, str):
            raise ValueError(f"run_until takes a number of seconds, not the text {time!r}")
        seconds = time.total_seconds() if isinstance(time, timedelta) else float(time)
        self._is_over = self._running().run_until(seconds)
        self._now = seconds

    @property
    def result(self) -> Result:
        """That of the requests that have ended so far. Until `finish` it has no rows or state."""
        return self._result or results_of(self._steps.so_far(), self._inputs)[0]

    @property
    def metrics(self) -> dict[str, Any]:
        """The metrics of `result`."""
        return self.result.metrics

    def table(self, node: str, table: Literal["cs", "pit", "fib", "counters"]) -> pandas.DataFrame:
        """One of the tables of the node of this name, as it is now."""
        import pandas

        rows = json.loads(self._running().table(node, table))
        return pandas.DataFrame(rows, columns=_COLUMNS[table.lower()])

    def strategy(self, node: str) -> Any:
        """The node's own instance of your `Placement` class. What you change in it takes effect."""
        return self._instance(node, Placement)

    def policy(self, node: str) -> Any:
        """The same of your `Replacement` class."""
        return self._instance(node, Replacement)

    def forwarding(self, node: str) -> Any:
        """The same of your `Forwarding` class, for the shortest prefix that has one."""
        return self._instance(node, Forwarding)

    def event(self, **keys: Any) -> None:
        """Add an event, with the keys of a scenario's: `run.event(link=["a", "b"], state="down")`.

        It happens now, or later if it has an `at`, which may be a number of seconds.
        """
        if isinstance(keys.get("at"), (int, float)):
            keys["at"] = f"{keys['at']:.9f}s"
        known = set(self._inputs.plugins.names)
        flags = self._inputs.flags(keys)
        for new in self._inputs.plugins.names.keys() - known:
            name = self._inputs.plugins.names.pop(new)
            raise ValueError(f"the run was started without {name}; give it in start(classes=[...])")
        self._running().event(flags)

    def finish(self) -> Result:
        """Run to the end, and return what `ndnemu.run` would have."""
        if self._result is None:
            [self._result] = results_of(self._steps.finish(), self._inputs)
            self._is_over = True
            self._result.notes.extend(self._inputs.cautions())
            warn(self._result.notes)
        return self._result

    def close(self) -> None:
        """Give the run up. Leaving a `with` block does this."""
        self._close()

    def __enter__(self) -> SteppedRun:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _running(self) -> _native.Steps:
        if self._result is not None:
            raise ValueError("the run has finished; its nodes are gone, and `result` has the rest")
        return self._steps

    def _instance(self, node: str, base: type) -> Any:
        for instance in self._running().instances(node):
            if isinstance(instance, base):
                return instance
        raise ValueError(f"node {node!r} has no {base.__name__} that is written in Python")


def start(
    scenario: Source = None,
    *,
    set: Mapping[str, Any] | None = None,
    strategy: Strategy | None = None,
    policy: Policy | None = None,
    forwarding: ForwardingStrategy | None = None,
    topology: Any = None,
    trace: Any = None,
    capture: File = None,
    requests: File = None,
    classes: Iterable[Maker] = (),
) -> SteppedRun:
    """Start a virtual run that goes on in steps.

    `classes` are the forwarding strategies that only its later events will name. The rest is as
    for `run`.
    """
    inputs = inputs_of_run(scenario, set, strategy, policy, forwarding, topology, trace)
    for maker in classes:
        inputs.convert(maker)
    return SteppedRun(inputs, capture, requests)
