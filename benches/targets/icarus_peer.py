"""Print the requests per CPU-second of an installed Icarus on the GEANT benchmark."""

import importlib
import time

WARMUP = 100_000
MEASURED = 200_000
CONTENTS = 300_000


def main() -> None:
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
    execution.exec_experiment(topology, workload, {}, {"name": "LCE"}, {"name": "LRU"}, collectors)
    print((WARMUP + MEASURED) / (time.process_time() - began))


main()
