"""Forwarding strategies, the kit, and the examples of attacks."""

import cache_pollution
import interest_flooding
import pytest

import ndnemu
from ndnemu import Admission, kit

DIAMOND = {
    "topology": {
        "node": [
            {"name": "c", "consumer": True},
            {"name": "a"},
            {"name": "b"},
            {"name": "p", "produces": ["/p"]},
        ],
        "link": [
            {"ends": ["c", "a"]},
            {"ends": ["a", "p"]},
            {"ends": ["c", "b"], "delay": "5ms", "weight": 2},
            {"ends": ["b", "p"]},
        ],
    },
    "consumer": {"timeout": "20s", "lifetime": "20s"},
    "workload": {"requests": 5, "rate": 20, "contents": 10**6},
}


class Last(ndnemu.Forwarding):
    def __init__(self, delay=0.0):
        self.delay, self.upstream = delay, set()

    def on_interest(self, node, name, face):
        assert face == node.arrival_face and node.pending_from(face) < 5
        return Admission.hold(self.delay) if self.delay and node.id == 0 else Admission.ACCEPT

    def forward(self, node, name, next_hops):
        next_hops.send(-1)

    def on_satisfied(self, node, name, entry):
        self.upstream.update(entry.upstream)

    def on_end(self, node):
        return self.upstream


@pytest.mark.parametrize("mode", ["virtual", "live", "udp"])
def test_one_class_forwards_in_every_mode(mode):
    result = ndnemu.run(DIAMOND, forwarding=Last, set={"forwarding.delay": 0.01}, mode=mode)
    assert result.metrics["time_to_hit_ms"] == 12 and result.metrics["mean_latency_ms"] >= 22
    assert [face.neighbor for face in result.state["c"]] == [2] and not result.state["a"]


def test_forwarding_classes_are_a_sweeps_series_and_part_of_its_identity():
    def sweep(position):
        class Mine(ndnemu.Forwarding):
            def forward(self, node, name, next_hops):
                next_hops.send(position)

        return ndnemu.sweep(DIAMOND, forwarding=["best-route", Mine], replications=1, out="out")

    assert sweep(-1).runs.mean_latency_ms.tolist() == [4, 12]
    again = sweep(0)
    assert again.made == 1 and again.runs.mean_latency_ms.tolist() == [4, 4]


def test_an_event_can_bring_in_a_class_that_the_run_was_told_of():
    with ndnemu.start(DIAMOND) as run, pytest.raises(ValueError, match="classes="):
        run.event(forwarding=Last)
    with ndnemu.start(DIAMOND, classes=[Last]) as run:
        run.event(forwarding=Last, nodes=["c"])
        run.run_until(0.001)
        assert isinstance(run.forwarding("c"), Last)
        assert run.finish().metrics["mean_latency_ms"] == 12


@pytest.mark.parametrize(
    "hooks, expected",
    [
        ({"on_interest": lambda *_: True}, "must return an Admission"),
        ({"on_interest": lambda *_: Admission.nack("full")}, 'one of "congestion"'),
        ({"on_interest": lambda *_: Admission.hold(-1)}, "cannot be held for -1"),
        ({"forward": lambda _, node, name, hops: hops.send(2)}, "no next hop 2"),
        ({"forward": lambda _, node, *__: node.sample("x", float("nan"))}, "NaN"),
        ({"paths": "all"}, "paths must be one of"),
    ],
)
def test_a_mistake_is_named(hooks, expected):
    with pytest.raises((ndnemu.RunError, ValueError), match=expected):
        ndnemu.run(DIAMOND, forwarding=type("Wrong", (Last,), hooks))


def test_magic_made_of_the_kit_is_the_built_in_one(line):
    class Kitted(ndnemu.Placement):
        def __init__(self):
            self.counts = kit.Popularity(window=0.1, distance="hops")

        def replacement(self):
            return self.counts

        def on_miss(self, node, name, header, note):
            note.gain = self.counts.gain(node, name)
            header.max_gain = max(header.max_gain, note.gain)

        def on_data(self, node, name, header, note):
            return note.gain > 0 and note.gain == header.max_gain

    results = ndnemu.compare(line, ["magic", Kitted], set={"strategy.window": "100ms"})
    assert results["magic"].metrics["cache_hits"] == results["kitted"].metrics["cache_hits"] > 0


class QueuedLru(ndnemu.Replacement):
    def __init__(self):
        self.queues, self.ranking = kit.Queues(), kit.Ranking()

    def on_hit(self, node, slot):
        self.queues.move_to(0, slot)
        self.ranking.touch(slot, 0)

    def on_insert(self, node, slot, item):
        self.queues.push(0, slot, item.size)
        self.ranking.insert(node, slot, item, 0)

    def evict(self, node, item):
        slot = self.queues.front(0)
        assert (slot, 0) == self.ranking.least() and self.queues.used(0) == node.capacity
        self.queues.remove(slot)
        self.ranking.remove(slot)
        return slot


def test_the_rest_of_the_kit(line):
    assert ndnemu.run(line, policy=QueuedLru).metrics == ndnemu.run(line).metrics
    window, trips = kit.CongestionWindow("aimd"), kit.RoundTrips()
    for number in range(7):
        window.on_data(0.0, number, 8)
    window.on_congestion(0.0, 8)
    trips.add_sample(0.1)
    assert (window.size, trips.timeout) == (4, 0.3)
    assert [kit.Zipf(10, 0).sample(lambda it=it: it) for it in (0, 0.55, 0.99)] == [1, 6, 10]
    assert 0 < kit.unit(kit.combine(1, 2)) < 1
    for mistake in (lambda: kit.Ranking().touch(3, 1), lambda: kit.Queues().front(8)):
        with pytest.raises(IndexError):
            mistake()
    with pytest.raises(ValueError, match="in \\[0, 1\\)"):
        kit.Zipf(10, 1).sample(lambda: 7)


def test_pushback_saves_the_honest_consumers_from_a_flood():
    satisfied = interest_flooding.compare(replications=1)["mean"]
    assert satisfied["best-route"] < 0.6 and satisfied["pushback"] > 0.9


def test_pollution_costs_the_honest_consumers_hits():
    hits = cache_pollution.compare(replications=1, seconds=30)["mean"]["class.honest.hit_ratio"]
    assert hits["many_items", "lce"] < 0.9 * hits["none", "lce"]


def test_a_choice_that_is_returned_and_not_sent_is_refused():
    class Returning(ndnemu.Forwarding):
        def forward(self, node, name, next_hops):
            return 0

    with pytest.raises(ndnemu.RunError, match=r"next_hops\.send"):
        ndnemu.run(set={"workload": {"warmup": 0, "requests": 5}}, forwarding=Returning)


def test_a_flooding_strategy_and_an_overhearing_cache_can_be_written_in_python():
    class Farthest(ndnemu.Forwarding):
        paths = "flood"

        def forward(self, node, name, next_hops):
            next_hops.send(0)

        def broadcast_delay(self, node, name, is_data):
            if node.reception is None or is_data:
                return 0.0
            return 0.02 * (1.1 - node.reception.distance / node.radio_range)

    class Listening(ndnemu.Placement):
        def on_data(self, node, name, header, note):
            return False

        def on_overhear(self, node, name, header):
            return node.motion.position == (10, 0) and node.reception.motion.velocity == (0, 0)

    places = {"c": 0, "near": 10, "far": 95, "p": 180}
    scenario = {
        "topology": {"node": [{"name": name, "position": [x, 0]} for name, x in places.items()]},
        "roles": {"consumers": "c", "producers": "p"},
        "radio": {"range": 100, "overhear": True},
        "cache": {"size": 100},
        "workload": {"contents": 10**9, "alpha": 0, "rate": 0.1, "requests": 20},
    }
    nodes = ndnemu.run(scenario, strategy=Listening, forwarding=Farthest).nodes
    assert list(nodes.broadcasts) == [20, 0, 40, 20] and list(nodes.cached) == [0, 20, 0, 0]
