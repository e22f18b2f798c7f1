"""Cache pollution against lce, magic and marginal.

Run `python cache_pollution.py`. An attacker at a tenth of GEANT's consumers asks as often as all
the honest ones together, for items that no one else wants. It either spreads its requests over many
items, to flush the caches, or repeats a few, to make them look popular. All of it happens inside
the emulator.
"""

import warnings
from typing import Any

import pandas

import ndnemu

HONEST = {"name": "honest", "rate": 200, "contents": 10_000, "alpha": 0.9}
# With a start, it has random numbers of its own, and the honest requests stay the same.
ATTACKER = {"name": "attack", "consumers": {"share": 0.1}, "rate": 200, "alpha": 0, "start": "1s"}
ATTACKS: dict[str, list[dict[str, Any]]] = {
    "none": [],
    "many_items": [ATTACKER | {"contents": 10**9}],
    "few_items": [ATTACKER | {"contents": 200}],
}
METRICS = ["class.honest.hit_ratio", "class.honest.mean_latency_ms"]


def compare(replications: int = 3, seconds: int = 120) -> pandas.DataFrame:
    """The honest consumers' figures for each attack and strategy, with their intervals."""
    experiments = {
        attack: {"set": {"workload.class": [HONEST, *classes]}}
        for attack, classes in ATTACKS.items()
    }
    study = {
        "topology": "geant",
        "network_seed": 1,
        "duration": f"{2 * seconds}s",
        "cache": {"size": 50},
        "workload": {"warmup": f"{seconds}s"},
        "study": {"metrics": METRICS, "experiments": experiments},
    }
    summary = ndnemu.sweep(
        study, strategy=["lce", "magic", "marginal"], replications=replications
    ).summary
    rows = summary[summary.metric.isin(METRICS)]
    return rows.set_index(["metric", "experiment", "strategy.name"])[["mean", "ci95"]].sort_index(
        level=0, sort_remaining=False
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ndnemu.Caution)
    print(compare().round(3).to_string())
