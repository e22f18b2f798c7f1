"""Strategies and policies in Python."""

import itertools
import math
import threading
from datetime import timedelta

import pytest
from lcd import Lcd
from magic import Magic
from sieve import Sieve

import ndnemu
from ndnemu import Name, Placement, Replacement, RunError

SHORT = {"workload.warmup": 2000, "workload.requests": 4000, "cache.size": 10}
OUTAGE = {"event": [{"at": "10s", "node": "DE", "state": "down"}]}
MODES = ["virtual", "live", "udp"]


def counts(result):
    return [result.document[part] for part in ("metrics", "counters", "links", "series")]


@pytest.mark.parametrize("more", [{}, {"seed": 2, "workload.alpha": 1.1}, OUTAGE])
@pytest.mark.parametrize(
    "ours, theirs",
    [
        ({"strategy": Lcd}, {"strategy": "lcd"}),
        ({"strategy": Magic}, {"strategy": "magic"}),
        ({"strategy": "lce", "policy": Sieve}, {"strategy": "lce", "policy": "sieve"}),
    ],
)
def test_the_examples_give_the_counts_of_the_built_in_ones(ours, theirs, more):
    settings = SHORT | more | {"strategy.window": "60s"}
    ours, theirs = (ndnemu.run(set=settings, **it) for it in (ours, theirs))
    assert counts(ours) == counts(theirs) and ours.metrics["cache_hits"] > 100
    assert (ours.strategy, ours.policy) != (theirs.strategy, theirs.policy)


class Store(Placement):
    def on_data(self, node, name, header, note):
        return True


class Kit(Placement):
    """Each node tells all of its number, and each Interest lists the caches that it has missed."""

    def on_routes(self, node):
        self.own = node.id
        node.set_timer(0.1, token=7)
        node.set_timer(0.1, token=8)
        node.set_timer(math.inf, token=8)

    def on_timer(self, node, token):
        assert token == 7
        node.flood(9, bytes([node.id]))
        node.send(3, Name("/to/3").wire)
        node.set_timer(0.1, token)

    def on_message(self, node, message):
        assert message.hops == abs(message.sender - node.id)
        if len(message.payload) == 1:
            node.count("floods", message.payload[0] == message.sender)
        else:
            node.count("routed", Name.from_wire(message.payload) == Name(f"/to/{node.id}"))

    def on_miss(self, node, name, header, note):
        header.data += bytes([self.own])
        note.tag = node.id + 1

    def on_data(self, node, name, header, note):
        assert (header.data, note.tag, node.previous_hop) == (b"\0\1\2", node.id + 1, node.id + 1)
        assert node.route(name).hops == node.routing.hops(node.id, 3) == header.hop_count
        node.remark(f"passes {name}")
        return False


@pytest.mark.parametrize("mode", MODES)
def test_the_kit_works_in_every_mode(line, mode):
    result = ndnemu.run(line, strategy=Kit, mode=mode, set={"workload.rate": 250})
    assert result.document["mode"] == mode and result.metrics["satisfied"] == 200
    assert result.counters["floods"] > 0 and result.counters["routed"] > 0
    assert result.nodes.remarks[0][0]["text"].startswith("passes /n3/")


@pytest.mark.parametrize("mode", MODES)
def test_an_exception_ends_the_run_with_its_traceback_node_and_time(line, mode):
    class Faulty(Placement):
        def on_data(self, node, name, header, note):
            return 1 / (node.id - 1) > 0

    expected = r'(?s)node "n1" crashed at [\d.]+.?s: .*on_data.*test_hooks.py", line \d+.*ZeroDiv'
    with pytest.raises(RunError, match=expected) as raised:
        ndnemu.run(line, strategy=Faulty, mode=mode)
    assert mode == "udp" or isinstance(raised.value.__cause__, ZeroDivisionError)


def test_a_strategy_steers_evicts_and_prefetches(line):
    class Home(Placement):
        """Keeps one item at n2, and has n1 fetch another."""

        routes_to_any_node = True

        def steer(self, node, name, header):
            header.waypoint = 2 if node.id == 0 else None

        def on_interest(self, node, name, header):
            if node.id == 1 and not header.is_prefetch:
                node.prefetch("/n3/extra")
            return node.id == 2 and not header.is_prefetch

        def on_data(self, node, name, header, note):
            for _, other in node.cached():
                assert node.evict(other) and not node.holds(other)
            return True

        def on_evict(self, node, name):
            node.count("left")

    result = ndnemu.run(line, strategy=Home, set={"output.cache_contents": True})
    assert list(result.nodes.cached) == [0, 1, 1, 0]
    assert result.nodes.cache_contents[1] == ["/n3/extra"]
    counters = result.document["counters"]
    assert counters["interests_steered"] == 200 and counters["evictions"] == result.counters["left"]


@pytest.mark.parametrize(
    "use",
    [
        lambda node, header, routing: node.id,
        lambda node, header, routing: node.evict("/n3/1"),
        lambda node, header, routing: header.hop_count,
        lambda node, header, routing: setattr(header, "tag", 1),
        lambda node, header, routing: routing.nodes(),
    ],
)
def test_what_is_kept_past_its_hook_raises_and_changes_nothing(line, use):
    kept, refusals = [], itertools.count()

    def try_it(given):
        with pytest.raises(RuntimeError, match="hook that has returned"):
            use(*given)
        next(refusals)

    class Keeps(Store):
        def on_miss(self, node, name, header, note):
            for earlier in kept[-1:]:
                try_it(earlier)
            kept.append((node, header, node.routing))
            if len(kept) == 1:
                thread = threading.Thread(target=try_it, args=kept)
                thread.start()
                thread.join()

    assert counts(ndnemu.run(line, strategy=Keeps)) == counts(ndnemu.run(line, strategy="lce"))
    try_it(kept[-1])
    assert next(refusals) == len(kept) + 1


def test_each_node_has_an_instance_with_the_scenarios_parameters(line):
    made = []

    class Tuned(Store):
        def __init__(self, level=2, share=0.5, word="a", on=False, wait=timedelta(seconds=1)):
            made.append((level, share, word, on, wait))

    settings = {"level": -3, "word": "1", "wait": "250ms"}
    result = ndnemu.run(line, strategy=Tuned, set={"strategy": settings})
    assert made == 4 * [(-3, 0.5, "1", False, timedelta(milliseconds=250))]
    assert result.settings["strategy"] == {"name": "tuned", "share": 0.5, "on": False} | settings
    with pytest.raises(ValueError, match="strategy.on must be"):
        ndnemu.run(line, strategy=Tuned, set={"strategy.on": 7})


class WrongSlot(Replacement):
    def on_insert(self, node, slot, item):
        pass

    def evict(self, node, item):
        return 99


def placement(**methods):
    return {"strategy": type("Odd", (Store,), methods)}


@pytest.mark.parametrize(
    "choice, kind, words",
    [
        (placement(on_data=lambda *_: None), RunError, "True or False"),
        (placement(on_data=lambda *_: 0.3), RunError, "not 0.3"),
        (placement(__init__=lambda _, name="": None), ValueError, "which is taken"),
        (placement(on_mis=lambda *_: None), ValueError, "did you mean on_miss"),
        (placement(__init__=lambda _: 1 / 0), RunError, '(?s)node "n0".*ZeroDivisionError'),
        (placement(__init__=lambda _, level: None), ValueError, "needs a default"),
        (placement(on_routes=lambda _, node: node.send(9, b"")), RunError, "no node 9"),
        (placement(on_routes=lambda _, node: node.flood(1, bytes(9000))), RunError, "limited"),
        (placement(on_routes=lambda _, node: node.set_timer(math.nan)), RunError, "NaN"),
        (placement(steer=lambda *it: setattr(it[3], "data", bytes(65))), RunError, "limited"),
        (placement(steer=lambda *it: it[2] == "/n3/1"), RunError, "no string"),
        (placement(replacement=lambda _: Sieve), RunError, "an instance of Replacement"),
        ({"strategy": Placement}, ValueError, "must define on_data"),
        ({"strategy": Store()}, ValueError, "not an instance"),
        ({"strategy": Sieve}, ValueError, "give it as policy"),
        ({"policy": WrongSlot}, RunError, 'policy "wrong-slot".*\n*.*not 99'),
    ],
)
def test_a_mistake_in_a_class_is_named(line, choice, kind, words):
    with pytest.raises(kind, match=words):
        ndnemu.run(line, **choice)


def test_shared_state_and_a_setting_that_reaches_nothing_are_pointed_out(line):
    class Shares(Store):
        seen, p = set(), 0.5

        def on_miss(self, node, name, header, note):
            self.seen.add(name)

    class Passes(Magic):
        def __init__(self, p=0.5, **others):
            super().__init__(**others)

    def notes(strategy):
        settings = {"strategy": {"p": 1, "window": "2s"}}
        return " ".join(ndnemu.run(line, strategy=strategy, set=settings).notes)

    assert "a class attribute" in notes(Shares) and "strategy.p has no effect" in notes(Shares)
    assert "Passes" not in notes(Passes)


def test_a_hook_that_is_not_defined_is_not_called(line, monkeypatch):
    def on_miss(*_):
        raise AssertionError

    monkeypatch.setattr(Placement, "on_miss", on_miss)
    assert ndnemu.run(line, strategy=Store).metrics["satisfied"] == 200


def test_a_method_that_looks_like_a_hook_and_is_never_called_is_refused(line):
    class Helped(Lcd):
        def on_data(self, node, name, header, note):
            return self.on_arrival()

        def on_arrival(self):
            return True

    assert ndnemu.run(line, strategy=Helped).metrics["cache_hits"] > 0

    class Counts(Lcd):
        def on_cache_miss(self, node, *_):
            node.count("on_cache_miss", 1)

        def on_routes(self, node):
            node.count("on_" + "routes" * node.id, 1)

    with pytest.raises(ValueError, match="on_cache_miss is no hook"):
        ndnemu.run(line, strategy=Counts)
    for method in ["on_cache_miss", "onMiss", "on_insert"]:
        with pytest.raises(ValueError, match=f"{method} is no hook"):
            ndnemu.run(line, strategy=type("Deaf", (Lcd,), {method: lambda *_: None}))


def test_a_class_walks_the_segments_of_an_object_once_it_has_declared_that(line):
    class Ahead(Lcd):
        def on_miss(self, node, name, header, note):
            if node.id == 0 and name.segment_number == 0:
                assert (name.object.is_segment, node.object_size) == (False, 3)
                for number in range(1, node.last_segment + 1):
                    node.prefetch(name.with_segment(number))

    settings = {"workload.size": 20_000, "workload.requests": 1, "consumer.window": 1}
    with pytest.raises(ndnemu.RunError, match="needs_object_size"):
        ndnemu.run(line, strategy=Ahead, set=settings)
    Ahead.needs_object_size = True
    for mode in ["virtual", "udp"]:
        metrics = ndnemu.run(line, strategy=Ahead, set=settings, mode=mode).metrics
        assert (metrics["origin_bytes"], metrics["prefetched_bytes"]) == (20_000, 20_000 - 8192)


@pytest.mark.parametrize("mode", ["virtual", "live", "udp"])
def test_a_prefetch_before_the_first_request_counts_unless_there_is_a_warm_up(mode):
    class Preload(ndnemu.Placement):
        def on_routes(self, node):
            for item in range(1, 4 if node.id == 1 else 0):
                node.prefetch(f"/p/{item}")

        def on_data(self, node, name, header, note):
            return True

    network = {
        "node": [{"name": "c", "consumer": True}, {"name": "a"}, {"name": "p", "produces": ["/p"]}],
        "link": [{"ends": ["c", "a"]}, {"ends": ["a", "p"]}],
    }
    patient = {"consumer.timeout": "20s", "consumer.lifetime": "20s"}

    def produced(warmup):
        workload = {"contents": 3, "rate": 5, "requests": 1, "warmup": warmup}
        scenario = {"topology": network, "nodes": {"a": {"cache": 3}}, "workload": workload}
        return ndnemu.run(scenario, strategy=Preload, mode=mode, set=patient).metrics["produced"]

    assert produced(warmup=0) == 3
    assert produced(warmup=3) == 0


def test_the_built_in_scenarios_window_is_not_a_classs():
    class Recent(Lcd):
        def __init__(self, window="own"):
            self.window = window

        def on_miss(self, node, name, header, note):
            node.count(self.window)

    short = {"workload.warmup": 0, "workload.requests": 5}
    assert list(ndnemu.run(strategy=Recent, set=short).counters) == ["own"]
    given = short | {"strategy.recent.window": "given"}
    assert list(ndnemu.run(strategy=Recent, set=given).counters) == ["given"]
