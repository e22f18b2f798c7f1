"""Runs in steps, rows of requests, and state that goes in and comes out."""

import functools
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy
import pandas
import pytest

import ndnemu


class Counting(ndnemu.Placement):
    def __init__(self, seen=(), stores=True):
        self.seen, self.stores = seen, stores

    def on_data(self, node, name, header, note):
        self.seen += [str(name)]
        node.count("halves", 0.5)
        return self.stores

    def on_end(self, node):
        return self.seen or None


class Weighted(ndnemu.Placement):
    def __init__(self, weights):
        self.weights = weights

    def on_data(self, node, name, header, note):
        return bool(self.weights[0])

    def on_end(self, node):
        return self.weights * node.id


def test_rows_keep_text_as_text_and_can_go_to_a_file():
    nodes = [{"name": "007", "consumer": True}, {"name": "NA", "cache": 1}]
    nodes += [{"name": "=p", "produces": ["/p"]}]
    topology = {"node": nodes, "link": [{"ends": ["007", "NA"]}, {"ends": ["NA", "=p"]}]}
    trace = pandas.DataFrame({"time": [0.1, 1.1], "name": "/p/1"})
    scenario = {"topology": topology, "workload": {}, "output": {"requests": True}}
    result = pickle.loads(pickle.dumps(ndnemu.run(scenario, trace=trace, requests="rows.csv")))
    shown = result.requests[["time", "consumer", "outcome", "served_by", "hops"]].values.tolist()
    assert shown == [[0.1, "007", "origin", "=p", 2], [1.1, "007", "cache", "NA", 1]]
    assert result.requests[["class", "app"]].isna().all(axis=None)
    assert pandas.read_csv("rows.csv").served_by[0] == "'=p"
    with pytest.raises(ValueError, match="output.requests"):
        _ = ndnemu.run(scenario, trace=trace, set={"output.requests": False}).requests


def test_between_steps_a_node_can_be_read_and_changed(line):
    with ndnemu.start(line, strategy=functools.partial(Counting, [])) as run:
        assert run.now == 0 and run.table("n1", "cs").name.tolist() == []
        run.run_until(0.2)
        assert len(run.table("n1", "cs")) == 5 and run.strategy("n1").seen and not run.is_over
        stored = run.result.nodes.insertions[1]
        run.strategy("n1").stores = False
        run.event(link=["n2", "n3"], delay="1s", at="300ms")
        for mistake in (
            lambda: run.run_until(0.1),
            lambda: run.policy("n1"),
            lambda: run.event(x=1),
        ):
            with pytest.raises(ValueError):
                mistake()
        result = run.finish()
        assert run.finish() is result and run.metrics == result.metrics and run.is_over
    assert result.nodes.insertions[1] == stored and result.metrics["max_latency_ms"] > 2000
    assert result.counters["halves"] == sum(map(len, result.state.values())) / 2
    with pytest.raises(ValueError, match="has finished"):
        run.run_until(9)


def test_an_exception_ends_the_steps_and_a_closed_run_says_so(line):
    with ndnemu.start(line, strategy=Counting) as run:
        for _ in range(2):
            with pytest.raises(ndnemu.RunError, match="on_data"):
                run.run_until(1)
    with pytest.raises(ndnemu.RunError, match="closed"):
        run.run_until(2)
    with pytest.raises(ValueError, match="must end"):
        ndnemu.start(line, set={"duration": "forever"})


@pytest.mark.parametrize("mode", ["virtual", "live", "udp"])
def test_any_picklable_state_goes_in_and_comes_out(line, mode):
    result = ndnemu.run(line, strategy=functools.partial(Weighted, numpy.ones(3)), mode=mode)
    assert result.state["n2"].tolist() == [2, 2, 2] and result.metrics["cache_hits"] > 0
    assert result.state_of("policy") == {}


def test_a_partials_arguments_are_part_of_a_runs_identity(line):
    def sweep(*weights, **more):
        strategies = [functools.partial(Weighted, numpy.array([it])) for it in weights]
        return ndnemu.sweep(line, strategy=strategies, replications=2, out="out", **more)

    with ProcessPoolExecutor(1) as executor:
        first = sweep(1, 0, executor=executor)
    assert first.runs.groupby("strategy.name").cache_hits.max().gt(0).to_dict() == {
        "weighted": True,
        "weighted-2": False,
    }
    states = first.state.query("node == 'n3' and `strategy.name` == 'weighted'")
    assert [it.tolist() for it in states.state] == [[3], [3]]
    assert (sweep(1, 0).made, sweep(1, 2).made) == (0, 2)


def test_a_partial_in_a_plugin_goes_by_its_variable_and_a_wrong_one_is_refused(
    tmp_path, line, command
):
    (tmp_path / "mine.py").write_text(
        "import functools, ndnemu\n"
        "class Fixed(ndnemu.Placement):\n"
        "    def __init__(self, answer): self.answer = answer\n"
        "    def on_data(self, node, name, header, note): return self.answer\n"
        "NeverStores = functools.partial(Fixed, False)\n"
    )
    assert "never-stores" in command("list", "--plugin", "mine.py").stdout
    with pytest.raises(ValueError, match="unexpected keyword argument 'wights'"):
        ndnemu.run(line, strategy=functools.partial(Weighted, wights=1))
    with pytest.raises(ValueError, match="give it as strategy"):
        ndnemu.run(line, policy=functools.partial(Weighted, [1]))
