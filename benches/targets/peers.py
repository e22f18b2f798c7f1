"""Print a rate on GEANT.

`icarus STRATEGY` and `ndnemu FILE`, which runs LCD in Python, give requests per CPU-second.
`gym FILE` gives an environment's steps per second.
"""

import importlib
import sys
import time

WARMUP = 100_000
MEASURED = 200_000
CONTENTS = 300_000


def icarus(strategy: str) -> float:
    registry = importlib.import_module("icarus.registry")
    execution = importlib.import_module("icarus.execution")
    topology = registry.TOPOLOGY_FACTORY["GEANT"]()
    workload = registry.WORKLOAD["STATIONARY"](
        topology, CONTENTS, 0.8, rate=12, n_warmup=WARMUP, n_measured=MEASURED, seed=1
    )
    registry.CACHE_PLACEMENT["UNIFORM"](topology, cache_budget=0.002 * CONTENTS)
    registry.CONTENT_PLACEMENT["UNIFORM"](topology, workload.contents, seed=1)
    collectors: dict[str, dict[str, str]] = {
        name: {} for name in ("CACHE_HIT_RATIO", "LATENCY", "LINK_LOAD")
    }
    began = time.process_time()
    execution.exec_experiment(
        topology, workload, {}, {"name": strategy}, {"name": "LRU"}, collectors
    )
    return time.process_time() - began


def ours(scenario: str) -> float:
    import ndnemu
    from ndnemu import Context, Header, Name, Note

    class Lcd(ndnemu.Placement):
        def on_data(self, node: Context, name: Name, header: Header, note: Note) -> bool:
            return header.cache_count == 0

    began = time.process_time()
    ndnemu.run(scenario, strategy=Lcd, set={"workload": {"warmup": WARMUP, "requests": MEASURED}})
    return time.process_time() - began


def gym_steps(scenario: str) -> float:
    import gymnasium

    import ndnemu.gym
    from ndnemu import Context, Header, Name, Note

    class Asking(ndnemu.Placement):
        def on_data(self, node: Context, name: Name, header: Header, note: Note) -> bool:
            return bool(node.ask(header.hop_count))

    hops, choice = gymnasium.spaces.Discrete(64), gymnasium.spaces.Discrete(2)
    with ndnemu.gym.Env(
        scenario, strategy=Asking, observation_space=hops, action_space=choice
    ) as env:
        env.reset()
        began = time.perf_counter()
        for step in range(MEASURED):
            env.step(step % 2)
    return MEASURED / (time.perf_counter() - began)


if sys.argv[1] == "gym":
    print(gym_steps(sys.argv[2]))
else:
    print((WARMUP + MEASURED) / {"icarus": icarus, "ndnemu": ours}[sys.argv[1]](sys.argv[2]))
