"""Interest flooding, and satisfaction-based pushback against it (Afanasyev and others, 2013).

Run `python interest_flooding.py`. Sixteen consumers hang off a binary tree, with the producer above
its root. For twenty seconds four of them ask for names that nobody answers, which fills the root's
PIT. All of it happens inside the emulator.
"""

import struct
import warnings
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import ndnemu
from ndnemu import Admission, Context, FaceId, Forwarding, Message, Name, NextHops, PitEntry

PIT_SIZE = 300
ROUTERS = [f"n{number}" for number in range(1, 16)]
CONSUMERS = [f"n{number}" for number in range(16, 32)]
ATTACKERS = ["n16", "n17", "n21", "n28"]


class FairShare(Forwarding):
    """Lets each of a router's two faces fill half of the PIT, whatever becomes of its Interests."""

    paths = "best"

    def limit(self, face: FaceId) -> float:
        return PIT_SIZE / 2

    def on_interest(self, node: Context, name: Name, face: FaceId) -> Admission:
        return Admission.ACCEPT if node.pending_from(face) < self.limit(face) else Admission.DROP

    def forward(self, node: Context, name: Name, next_hops: NextHops) -> None:
        next_hops.send(0)


@dataclass
class Record:
    """How many of a face's Interests have ended lately, and how many of those got a Data."""

    ended: float = 0.0
    satisfied: float = 0.0

    @property
    def ratio(self) -> float:
        # A face that nothing is known of is trusted.
        return (self.satisfied + 1) / (self.ended + 1)


class Pushback(FairShare):
    """Gives each face a limit in proportion to its satisfied Interests, and tells the neighbour.

    A router divides only what its upstream neighbour allows it. So the limits shrink toward an
    attacker, whose Interests are then dropped before they mix with those of honest consumers.
    """

    def __init__(self, period: float = 0.25, memory: float = 0.9) -> None:
        self.period, self.memory = period, memory
        self.allowed = float(PIT_SIZE)
        self.records: defaultdict[FaceId, Record] = defaultdict(Record)

    def limit(self, face: FaceId) -> float:
        return self.allowed * self.records[face].ratio

    def on_satisfied(self, node: Context, name: Name, entry: PitEntry) -> None:
        for face in entry.downstream:
            self.records[face].ended += 1
            self.records[face].satisfied += 1

    def on_unsatisfied(self, node: Context, name: Name, entry: PitEntry) -> None:
        for face in entry.downstream:
            self.records[face].ended += 1

    def on_routes(self, node: Context) -> None:
        node.set_timer(self.period)

    def on_timer(self, node: Context, token: int) -> None:
        for face, record in self.records.items():
            record.ended *= self.memory
            record.satisfied *= self.memory
            if face.neighbor is not None:
                node.send_to_neighbor(face.neighbor, struct.pack("!d", self.limit(face)))
        node.set_timer(self.period)

    def on_message(self, node: Context, message: Message) -> None:
        (self.allowed,) = struct.unpack("!d", message.payload)


def scenario() -> dict[str, Any]:
    nodes: list[dict[str, Any]] = [{"name": "n0", "produces": ["/site"]}]
    nodes += [{"name": name} for name in ROUTERS]
    nodes += [{"name": name, "consumer": True} for name in CONSUMERS]
    links = [{"ends": [f"n{number // 2}", f"n{number}"]} for number in range(1, 32)]
    honest = {"consumers": [it for it in CONSUMERS if it not in ATTACKERS], "rate": 240}
    attack = {"consumers": ATTACKERS, "rate": 2000, "start": "5s", "stop": "25s", "answered": False}
    return {
        "topology": {"node": nodes, "link": links},
        "duration": "30s",
        "strategy": {"name": "no-cache"},
        "links": {"delay": "5ms"},
        "nodes": {"n1": {"pit_size": PIT_SIZE}},
        "consumer": {"tries": 1, "lifetime": "1s"},
        "workload": {
            "contents": 10**9,
            "alpha": 0,
            "class": [{"name": "honest", **honest}, {"name": "attack", **attack}],
        },
        # Only the routers defend: an attacker would not limit itself.
        "forwarding": {"prefix": [{"prefix": "/", "name": "best-route", "nodes": ROUTERS}]},
    }


def compare(replications: int = 3) -> Any:
    """The share of the honest requests that are satisfied under each defence, with its interval."""
    metric, axis = "class.honest.satisfied_ratio", "forwarding.prefix.0.name"
    sweep = ndnemu.sweep(
        scenario(),
        axes={axis: ["best-route", FairShare, Pushback]},
        set={"study.series": axis, "study.metrics": [metric]},
        replications=replications,
    )
    rows = sweep.summary[sweep.summary.metric == metric]
    return rows.rename(columns={axis: "defence"}).set_index("defence")[["mean", "ci95"]]


if __name__ == "__main__":
    # The notes would say that requests have failed, which is the point here.
    warnings.simplefilter("ignore", ndnemu.Caution)
    print("The honest consumers' satisfied requests, over a run of which two thirds are attack:")
    print(compare().round(3))
