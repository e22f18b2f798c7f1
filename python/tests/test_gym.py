"""A run as a Gymnasium environment."""

import gc
import os
import subprocess
import sys

import pytest
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from gymnasium.utils.env_checker import check_env

import ndnemu
from ndnemu.gym import Env

SPACES = {"observation_space": Discrete(10), "action_space": Discrete(2)}


class Asking(ndnemu.Placement):
    def on_data(self, node, name, header, note):
        try:
            action = node.ask(header.hop_count, reward=node.id)
        except RuntimeError:
            return False
        return [False, True][action]


def threads():
    return len(os.listdir("/proc/self/task"))


def test_an_episode_is_the_run_of_its_seed_and_says_which_node_asks(line):
    env = Env(line, strategy=Asking, **SPACES)
    check_env(env, skip_render_check=True)
    hops, info = env.reset(seed=3)
    assert (info["node"], info["reward"], info["seed"], hops) == ("n2", 2, 3, 1)
    ended = False
    while not ended:
        hops, reward, ended, _, info = env.step(1)
        assert ended or (info["node"], reward) == (f"n{info['node_id']}", info["node_id"])
    assert info["metrics"] == env.result.metrics == ndnemu.run(line, set={"seed": 3}).metrics
    with pytest.raises(ResetNeeded):
        env.step(1)


def test_no_thread_is_left_by_a_reset_an_error_or_a_drop_in_mid_run(line):
    gc.collect()
    before = threads()
    env = Env(line, strategy=Asking, **SPACES)
    for _ in range(20):
        env.reset()
        env.step(1)
    assert threads() <= before + 2
    with pytest.raises(ndnemu.RunError, match="IndexError"):
        env.step(7)
    env.reset()
    env.step(0)
    del env
    gc.collect()
    # A thread that has been joined may stay listed for a moment.
    assert any(threads() <= before for _ in range(100_000))


def test_a_program_can_end_in_mid_episode(line):
    script = f"""
import gymnasium, ndnemu.gym
class Asking(ndnemu.Application):
    def on_start(self, app): app.ask(0)
space = gymnasium.spaces.Discrete(1)
more = dict(duration="1s", app=[dict(kind=Asking, nodes=["n1"])])
env = ndnemu.gym.Env({line} | more, observation_space=space, action_space=space)
print(env.reset()[1]["node"])
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (finished.returncode, finished.stdout, finished.stderr) == (0, b"n1\n", b"")


def test_asking_needs_an_environment_and_an_environment_needs_asking(line):
    class Bare(ndnemu.Placement):
        def on_data(self, node, name, header, note):
            return node.ask(0)

    with pytest.raises(ndnemu.RunError, match="ndnemu.gym.Env"):
        ndnemu.run(line, strategy=Bare)
    with pytest.raises(ndnemu.RunError, match="no hook has called ask"):
        Env(line, **SPACES).reset()
    with pytest.raises(ValueError, match="cache.sise"):
        Env(line, set={"cache.sise": 1}, **SPACES)
