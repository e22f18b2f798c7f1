"""A virtual run as a Gymnasium environment. It needs `pip install "ndnemu[gym]"`."""

import copy
import weakref
from collections.abc import Callable, Mapping
from typing import Any

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'ndnemu.gym needs Gymnasium; run pip install "ndnemu[gym]"', name="gymnasium"
    ) from error

from . import _native
from ._inputs import Source
from ._results import Result
from ._runs import ForwardingStrategy, Policy, Strategy, inputs_of_run, results_of, warn

__all__ = ["Env"]

# A hook's node by number and by name, its time, its observation and its reward.
_Question = tuple[int, str, float, Any, float]


class Env(gymnasium.Env[Any, Any]):
    """Each episode is one run, and each step answers one call of `node.ask` or `app.ask`.

    `info` has the `node` that asks, by name, its `node_id`, and the `time`. The step at which the
    run ends is `terminated`. It repeats the last observation with a reward of 0, and its `info` has
    the `metrics`, the `own_metrics` and the `notes`.

    The arguments are as for `ndnemu.run`.
    """

    def __init__(
        self,
        scenario: Source = None,
        *,
        observation_space: gymnasium.Space[Any],
        action_space: gymnasium.Space[Any],
        set: Mapping[str, Any] | None = None,
        strategy: Strategy | None = None,
        policy: Policy | None = None,
        forwarding: ForwardingStrategy | None = None,
        topology: Any = None,
        trace: Any = None,
    ) -> None:
        self.observation_space, self.action_space = observation_space, action_space
        self.result: Result | None = None
        """That of the last episode that has run to its end."""
        if "seed" in (set or {}):
            raise ValueError("each episode has its own seed; give it to reset(seed=...)")
        self._inputs = inputs_of_run(scenario, set, strategy, policy, forwarding, topology, trace)
        self._registry = self._inputs.plugins.registry
        _native.check(self._inputs.settings, self._registry)
        self._episode: _native.Episode | None = None
        self._end_episode: Callable[[], object] = lambda: None
        self._observation: Any = None
        self._has_warned = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a run with this `seed`, or one that `np_random` draws, up to its first question.

        `info` also has that `seed`, and the `reward` that came with the first question.
        """
        self.close()
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(2**63))
        episode = self._episode = _native.Episode(self._inputs.settings, self._registry, seed)
        self._end_episode = weakref.finalize(self, episode.close)
        turn = self._wait(episode.first_turn)
        if isinstance(turn, _native.Runs):
            raise _native.RunError("the run has ended, and no hook has called ask")
        reward, info = self._take(turn)
        return self._observation, info | {"seed": seed, "reward": reward}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Have the waiting `ask` return `action`, and run until the next one."""
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset")
        turn = self._wait(self._episode.next_turn, action)
        if isinstance(turn, _native.Runs):
            return copy.deepcopy(self._observation), 0.0, True, False, self._conclude(turn)
        reward, info = self._take(turn)
        return self._observation, reward, False, False, info

    def close(self) -> None:
        """End the episode that is under way, and its thread."""
        self._episode = None
        self._end_episode()

    def _wait(
        self, advance: Callable[..., _Question | _native.Runs], *action: Any
    ) -> _Question | _native.Runs:
        """Closes an episode that has ended, by itself or by an error."""
        turn = None
        try:
            turn = advance(*action)
            return turn
        finally:
            if not isinstance(turn, tuple):
                self.close()

    def _take(self, question: _Question) -> tuple[float, dict[str, Any]]:
        node_id, node, time, self._observation, reward = question
        return reward, {"node": node, "node_id": node_id, "time": time}

    def _conclude(self, runs: _native.Runs) -> dict[str, Any]:
        [result] = results_of(runs, self._inputs)
        self.result = result
        # Every episode would say much the same.
        if not self._has_warned:
            self._has_warned = True
            warn(result.notes)
        return {"metrics": result.metrics, "own_metrics": result.own_metrics, "notes": result.notes}
