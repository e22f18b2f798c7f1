"""Sweeps, here and on executors."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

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
