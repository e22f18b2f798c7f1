"""Sweeps, here and on executors."""

import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import networkx
import pytest
from distributed import Client, LocalCluster
from lcd import Lcd
from pandas.testing import assert_frame_equal

import ndnemu

AXES = {"cache.size": [2, 5]}


def depth(least):
    class Deep(ndnemu.Placement):
        def on_data(self, node, name, header, note):
            return header.hop_count >= least

    return Deep


def dies_once(mark):
    class Mortal(Lcd):
        def on_routes(self, node):
            if os.getpid() != parent and not os.path.exists(mark):
                Path(mark).touch()
                os._exit(1)

    parent = os.getpid()
    return Mortal


def test_a_sweep_has_intervals_and_resumes_until_a_class_changes(line):
    def sweep(strategy):
        return ndnemu.sweep(line, strategy=["lce", strategy], axes=AXES, replications=3, out="out")

    first = sweep(depth(2))
    assert (first.made, len(first.runs)) == (12, 12) and set(first.runs["cache.size"]) == {2, 5}
    hits = first.summary.query("metric == 'hit_ratio'")
    means = first.runs.groupby(["strategy.name", "cache.size"], sort=False).hit_ratio.mean()
    assert list(hits["mean"]) == pytest.approx(list(means)) and (hits.ci95 > 0).all()
    assert [sweep(depth(2)).made, sweep(depth(3)).made] == [0, 6]


def test_a_change_behind_a_module_is_seen(line, tmp_path, monkeypatch):
    (tmp_path / "outer").mkdir()
    (tmp_path / "outer/inner.py").write_text("STORES = True")
    (tmp_path / "outer/__init__.py").write_text("from . import inner")
    monkeypatch.syspath_prepend(tmp_path)

    class Asks(ndnemu.Placement):
        def on_data(self, node, name, header, note):
            import outer

            return outer.inner.STORES

    def hits():
        return ndnemu.sweep(line, strategy=Asks, replications=1, out="out").runs.cache_hits[0]

    assert hits() > 0 and ndnemu.run(line, strategy=Asks, mode="udp").metrics["cache_hits"] > 0
    sys.modules["outer.inner"].STORES = False
    assert hits() == 0


def test_arguments_replace_a_studys_own_axes(tmp_path):
    (tmp_path / "s.toml").write_text("""
        topology = { generator = "line", nodes = 3 }
        workload = { contents = 5, requests = 10 }
        study = { replications = 1, axes = { "strategy.name" = ["lce", "rdm"] } }
    """)
    assert list(ndnemu.sweep("s.toml", strategy=Lcd).runs["strategy.name"]) == ["lcd-py"]


@pytest.fixture
def study(tmp_path):
    """Its files are known by paths that only hold here."""
    (tmp_path / "latencies.intra").write_text("a b 2\nb c 3\nc d 1\na d 1\n")
    (tmp_path / "weights.intra").write_text("a b 1\nb c 1\nc d 1\na d 9\n")
    (tmp_path / "t.csv").write_text("name\n" + "".join(f"{n * n % 11}\n" for n in range(200)))
    roles = {"consumers": ["a"], "producers": ["d"]}
    return {"topology": "latencies.intra", "roles": roles, "workload": {"trace": "t.csv"}}


def test_dask_workers_get_the_files_and_classes_and_one_may_be_lost(study, tmp_path):
    arguments = {"strategy": [Lcd, dies_once(str(tmp_path / "died"))], "axes": AXES}
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        (tmp_path / "elsewhere").mkdir()
        client.run(os.chdir, tmp_path / "elsewhere")
        client.run(
            exec, "import sys; sys.path[:] = [it for it in sys.path if 'examples' not in it]"
        )
        remote = ndnemu.sweep(study, **arguments, executor=client.get_executor(), out="out")
        again = ndnemu.sweep(study, **arguments, executor=client.get_executor(), out="out")
    assert (tmp_path / "died").exists() and (remote.made, again.made) == (20, 0)
    local = ndnemu.sweep(study, **arguments)
    assert_frame_equal(remote.runs, local.runs)
    assert remote.document == local.document


def test_a_process_pool_that_breaks_is_replaced(study, tmp_path):
    with ProcessPoolExecutor(2) as pool, pytest.warns(ndnemu.Caution, match="has broken"):
        result = ndnemu.sweep(study, strategy=dies_once(str(tmp_path / "died")), executor=pool)
    assert len(result.runs) == 5


def test_a_run_that_fails_on_a_worker_ends_the_sweep(line):
    class Fatal(Lcd):
        def on_routes(self, node):
            os._exit(1)

    for strategy, words in [(depth("deep"), "(?s)on_data.*TypeError"), (Fatal, "lost 3 times")]:
        with ProcessPoolExecutor(1) as pool, pytest.raises(ndnemu.RunError, match=words):
            ndnemu.sweep(line, strategy=strategy, executor=pool)


def test_a_sweep_on_threads_leaves_the_class_as_it_was(line):
    deep = depth(2)
    before = dict(vars(deep))
    with ThreadPoolExecutor(2) as threads:
        ndnemu.sweep(line, strategy=deep, replications=2, executor=threads)
    assert vars(deep)["on_data"] is before["on_data"]


def test_workers_get_the_built_in_scenario_as_it_gives_way_here():
    graph = networkx.path_graph(3)
    graph.nodes[1]["cache"] = 4
    settings = {"workload.warmup": 0, "workload.requests": 50}

    def runs(executor):
        arguments = {"topology": graph, "policy": "lfu", "replications": 1, "executor": executor}
        return ndnemu.sweep(set=settings, **arguments).runs

    with ThreadPoolExecutor(1) as threads:
        assert_frame_equal(runs(threads), runs(None))
    assert list(runs(None).cache_capacity) == [4]


def test_a_sweep_resumes_though_its_workers_have_another_build(line):
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, work, job):
            return super().submit(lambda: json.dumps(json.loads(work(job)) | {"build": "other"}))

    with Elsewhere(1) as workers:
        sweeps = [ndnemu.sweep(line, replications=2, out="out", executor=workers) for _ in "12"]
    assert [it.made for it in sweeps] == [2, 0] and "another build" in " ".join(sweeps[1].notes)


@pytest.mark.parametrize("default", ["model/weights.txt", Path("model/weights.txt"), "model"])
def test_a_file_that_a_parameter_names_is_part_of_the_run(line, default):
    class Trained(Lcd):
        def __init__(self, weights=default):
            assert type(weights) is type(default)

    def made(file, weights, **settings):
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_text(weights)
        strategies = ["lce", Trained]
        return ndnemu.sweep(line, strategy=strategies, set=settings, replications=1, out="out").made

    assert [made("model/weights.txt", it) for it in "112"] == [2, 0, 1]
    assert [made("other.txt", it, strategy={"weights": "other.txt"}) for it in "112"] == [1, 0, 1]
