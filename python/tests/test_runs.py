"""`run` and `compare`, and the command."""

import json
import os
import pickle
import signal
import sys
import time

import networkx
import pandas
import pytest
from conftest import EXAMPLES
from lcd import Lcd

import ndnemu

LINE = """
topology = { generator = "line", nodes = 4 }
cache.size = 5
workload = { contents = 50, rate = 500, requests = 200 }
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "s.toml").write_text(LINE)
    return tmp_path / "s.toml"


def test_a_seed_gives_the_result_of_the_command(file, command):
    printed = command("run", file, "--set", "seed=5", "--set", "strategy.name=rdm", "--json").stdout
    assert ndnemu.run(file, set={"seed": 5}, strategy="rdm").document == json.loads(printed)
    assert ndnemu.run(file, set={"seed": 6}, strategy="rdm").document != json.loads(printed)


@pytest.mark.parametrize(
    "key, value", [("cache.size", -1), ("cache.sise", 3), ("links.delay", "5x")]
)
def test_a_bad_setting_raises_the_message_of_the_command(file, command, key, value):
    with pytest.raises(ValueError) as raised:
        ndnemu.run(file, set={key: value})
    assert command("run", file, "--set", f"{key}={value}").stderr == f"error: {raised.value}\n"


def test_other_bad_arguments_raise_value_error(line, file):
    for arguments, words in [
        ({"scenario": "missing.toml"}, "missing.toml"),
        ({"scenario": line, "mode": "upd"}, 'did you mean "udp"'),
        ({"scenario": line, "set": {"seed": None}}, "cannot be None"),
        ({"scenario": line, "capture": file}, "not a capture"),
        ({"scenario": line, "strategy": "lcd", "set": {"strategy.name": "lce"}}, "twice"),
    ]:
        with pytest.raises(ValueError, match=words):
            ndnemu.run(**arguments)


def test_a_graph_and_a_data_frame_are_a_topology_and_a_trace():
    odd = 'a "b", \\ ü'
    graph = networkx.Graph([(odd, 7, {"delay": "2ms"}), (7, (0, 1), {"delay": "3ms"})])
    graph.nodes[odd]["consumer"], graph.nodes[0, 1]["produces"] = True, ["/p"]
    times = pandas.to_datetime("2024-01-01") + pandas.to_timedelta([0, 1, 2], "s")
    trace = pandas.DataFrame({"name": ["/p/a", "/p/b", "/p/a"]}, index=times)
    result = ndnemu.run({"cache.size": 2, "roles": {"caches": ["7"]}}, topology=graph, trace=trace)
    assert list(result.nodes.name) == [odd, "7", "(0, 1)"]
    assert list(result.nodes.cache_hits) == [0, 1, 0] and len(result.links) == 2
    assert result.metrics["mean_latency_ms"] == pytest.approx((10 + 10 + 4) / 3)
    assert result.series.time_s.iloc[-1] == pytest.approx(2)
    assert "<svg" in result.report()


def test_durations_keep_their_unit_and_a_missing_name_is_refused():
    graph = networkx.Graph([(0, 1, {"delay": pandas.Timedelta("5ms"), "note": float("nan")})])
    scenario, times = (
        {"roles": {"consumers": ["0"], "producers": ["1"]}},
        pandas.to_timedelta([0, 9], "s"),
    )
    for trace in [
        pandas.DataFrame({"time_ms": times, "name": ["a", "b"]}),
        pandas.Series(["my film", "b"], times.rename("when")),
        pandas.DataFrame({"time": [0, 9], "name": ["a", "b"]}).set_index("time", drop=False),
    ]:
        result = ndnemu.run(scenario, topology=graph, trace=trace)
        assert (result.series.time_s.iloc[-1], result.metrics["mean_latency_ms"]) == (9, 10)
    with pytest.raises(ValueError, match="row 1"):
        ndnemu.run(scenario, topology=graph, trace=pandas.Series(["a", None]))


def test_results_have_tables_and_a_report_and_can_be_pickled(line):
    comparison = ndnemu.compare(line, ["lce", "lcd", Lcd])
    table = comparison.table
    assert list(table.index) == list(comparison) == ["lce", "lcd", "lcd-py"]
    assert table.hit_ratio["lcd"] == table.hit_ratio["lcd-py"] != table.hit_ratio["lce"]
    assert "lcd-py" in comparison.report() and comparison._repr_html_().startswith("<iframe")
    result = pickle.loads(pickle.dumps(comparison["lcd"]))
    assert result.series.requests.iloc[-1] == 200 and "lcd on 4 nodes" in result.report()


def test_what_could_mislead_is_a_warning(line):
    with pytest.warns(ndnemu.Caution, match="still filling"):
        ndnemu.run(line, set={"cache.size": 5000, "workload.contents": 1e6})


@pytest.mark.parametrize(
    "call",
    [
        lambda it, **more: ndnemu.run(it, **more),
        lambda it, **more: ndnemu.run(it, strategy=Lcd, **more),
        lambda it, **more: ndnemu.run(it, strategy=Lcd, set={"cache.size": 0}, **more),
        lambda it, **more: ndnemu.run(it, strategy=Lcd, mode="udp", **more),
        lambda it, **more: ndnemu.compare(it, ["lce", Lcd], **more),
        lambda it, **more: ndnemu.sweep(it, **more),
    ],
)
def test_ctrl_c_stops_an_endless_run(line, call):
    line["workload"]["requests"] = 1e12
    asked = []

    def interrupt(done, total):
        if total and not asked:
            asked.append(total)
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        call(line, progress=interrupt)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_run_without_python_hooks_goes_on_while_another_thread_has_the_lock(line):
    line["workload"]["requests"] = 1e12
    seen, interval = [], sys.getswitchinterval()

    class Enough(Exception):
        pass

    def others():
        return time.process_time() - time.thread_time()

    def hog(done, _):
        seen.append(done)
        if len(seen) == 2:
            raise Enough
        # With no switch, this lets go of the lock only once the run has done some work.
        sys.setswitchinterval(1e6)
        began, until = time.monotonic(), others() + 0.2
        while others() < until:
            assert time.monotonic() < began + 60, "the run is waiting for the lock"
        sys.setswitchinterval(interval)

    with pytest.raises(Enough):
        ndnemu.run(line, progress=hog)
    assert seen[1] > seen[0]


def test_a_plugin_runs_in_a_testbed_and_in_a_soak(file, command):
    plugin = ["--plugin", EXAMPLES / "lcd.py", "--set", "strategy.name=lcd-py"]
    assert "lcd-py" in command("list", *plugin[:2]).stdout
    assert command("testbed", "up", file, *plugin).returncode == 0
    try:
        fetches = [command("testbed", "fetch", "n0", "/n3/1", "--json") for _ in range(3)]
    finally:
        command("testbed", "down")
    assert [json.loads(it.stdout)["served_by"] for it in fetches] == ["n3", "n2", "n1"]
    limits = "--duration 5s --warmup 2s --interval 3s --recovery 1s --tolerance 100".split()
    soak = command("soak", file, *plugin, *limits, "--out", "out", "--json")
    assert json.loads(soak.stdout)["verdict"] == "passed", soak.stderr


@pytest.mark.parametrize(
    "text, words",
    [(None, "No such file"), ("x = 1", "no class"), ("\n1 / 0", "line 2"), ("def", "SyntaxError")],
)
def test_a_bad_plugin_is_refused(tmp_path, command, text, words):
    if text:
        (tmp_path / "my.py").write_text(text)
    finished = command("list", "--plugin", "my.py")
    assert finished.returncode == 2 and "--plugin my.py" in finished.stderr
    assert words in finished.stderr and "_plugins" not in finished.stderr


def test_a_graph_of_icarus_keeps_its_roles():
    graph = networkx.path_graph(3)
    stacks = [("receiver", {}), ("router", {"cache_size": 5}), ("source", {"contents": {1, 2}})]
    networkx.set_node_attributes(graph, dict(enumerate(stacks)), "stack")
    nodes = ndnemu.run(topology=graph, set={"workload.warmup": 0, "workload.requests": 5}).nodes
    roles = nodes[["consumer", "cache_capacity", "producer"]].values.tolist()
    assert roles == [[True, 0, False], [False, 5, False], [False, 0, True]]


@pytest.mark.parametrize("size", [{"size": 5}, {"budget": "10%"}])
def test_a_graph_of_icarus_without_sizes_has_caches_at_its_candidates(size):
    graph = networkx.path_graph(5)
    roles = ["receiver", "router", "router", "router", "source"]
    networkx.set_node_attributes(graph, {at: (it, {}) for at, it in enumerate(roles)}, "stack")
    graph.graph["icr_candidates"] = {1, 3}
    scenario = {"cache": size, "workload": {"contents": 100, "requests": 5}}
    assert list(ndnemu.run(scenario, topology=graph).nodes.cache_capacity) == [0, 5, 0, 5, 0]


def test_a_latency_over_no_request_is_nan(line):
    lossy = {"links.loss": 1, "workload.requests": 3}
    result = ndnemu.run(line, set=lossy)
    sweep = ndnemu.sweep(line, set=lossy, replications=2)
    latencies = [
        result.metrics["p95_latency_ms"],
        *result.nodes.mean_latency_ms,
        *ndnemu.compare(line, ["lce"], set=lossy).table.mean_latency_ms,
        *sweep.runs.mean_latency_ms,
        *sweep.summary.query("metric == 'mean_latency_ms'")["mean"],
    ]
    assert len(latencies) == 9 and pandas.isna(latencies).all()


LEAKY = """
import ndnemu

class Leaky(ndnemu.Placement):
    def __init__(self):
        self.seen = {"names": []}

    def on_data(self, node, name, header, note):
        self.seen["names"].append(name)
        return True
"""


LEAKY_IN_A_KIT = """
import ndnemu
from ndnemu import kit

class Holder:
    __slots__ = ("counts", "unset")

class Leaky(ndnemu.Placement):
    def __init__(self):
        self.holder = Holder()
        self.holder.counts = kit.Popularity()

    def on_miss(self, node, name, header, note):
        self.holder.counts.on_request(node, name, header)

    def on_data(self, node, name, header, note):
        return True
"""


def test_a_virtual_soak_counts_the_kits_tables_and_those_in_slots(command, tmp_path):
    (tmp_path / "leaky.py").write_text(LEAKY_IN_A_KIT)
    (tmp_path / "s.toml").write_text(
        "topology = { generator = 'line', nodes = 3 }\ncache.size = 5\nstrategy.name = 'leaky'\n"
        "workload.rate = 5"
    )
    flags = "--mode virtual --duration 1m --warmup 0s --table-slack 9 --json"
    done = command("soak", "s.toml", "--plugin", "leaky.py", *flags.split())
    assert json.loads(done.stdout)["violation"]["check"] == "tables"


def test_a_virtual_soak_finds_the_table_that_a_plugin_leaks(command, tmp_path):
    (tmp_path / "leaky.py").write_text(LEAKY)
    (tmp_path / "s.toml").write_text(
        "topology = { generator = 'line', nodes = 3 }\ncache.size = 5\nstrategy.name = 'leaky'\n"
        "workload.rate = 5"
    )
    flags = "--mode virtual --duration 1m --warmup 0s --table-slack 9 --seeds 3 --json"
    done = command("soak", "s.toml", "--plugin", "leaky.py", *flags.split())
    report = json.loads(done.stdout)
    assert (done.returncode, report["violation"]["check"]) == (1, "tables")
    assert (report["smallest"]["faults"], report["smallest"]["requests"]) == ([], 9)
    again = command(*report["smallest"]["replay"].split()[1:])
    assert again.returncode == 1 and "tables check" in again.stderr
