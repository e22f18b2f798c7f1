"""Applications written in Python."""

import dataclasses
import json
import math

import named_function
import pytest
import video_player

import ndnemu


class Echo(ndnemu.Application):
    def __init__(self, prefix="/echo"):
        self.prefix = prefix

    def on_start(self, app):
        app.register(self.prefix)

    def on_interest(self, app, name):
        app.put(name, app.interest.parameters[::-1] or app.node_name.encode(), freshness=60)


class Ask(ndnemu.Application):
    """Asks twice for one name, with parameters, and then for one that no one serves."""

    def on_start(self, app):
        self.seen = []
        app.express("/echo/1", parameters=b"abc", must_be_fresh=True)

    def on_data(self, app, name, data):
        self.seen.append((data.content, data.hop_count, data.is_from_cache))
        if len(self.seen) == 1:
            app.set_gauge("level", 2)
            assert app.express(name, parameters=b"abc", must_be_fresh=True) == name
        else:
            app.express("/nowhere")

    def on_nack(self, app, name, reason):
        self.seen.append((str(name), reason))
        app.stop()

    def on_end(self, app):
        return self.seen


def line(consumer, producer=Echo, **keys):
    return {
        "topology": {"generator": "line", "nodes": 3},
        "nodes": {"n1": {"cache": 5}},
        "duration": "2s",
        "app": [{"kind": consumer, "nodes": "n0"}, {"kind": producer, "nodes": "n2", **keys}],
    }


SEEN = [(b"cba", 2, False), (b"cba", 1, True), ("/nowhere", "no-route")]


@pytest.mark.parametrize("mode", ["virtual", "live", "udp"])
def test_one_class_runs_in_every_mode(mode):
    result = ndnemu.run(line(Ask), mode=mode)
    assert list(result.apps.state) == [SEEN, None]
    assert list(result.apps.kind) == ["ask", "echo"]
    assert math.isnan(result.apps.mean_latency_ms[1])
    assert result.app_series.level.dropna().tolist()[0] == pytest.approx(2)


def test_a_keyword_parameter_is_a_key_of_the_table():
    [(name, reason)] = ndnemu.run(line(Ask, prefix="/other")).apps.state[0]
    assert name.startswith("/echo/1/params-sha256=") and reason == "no-route"


def test_any_state_that_can_be_pickled_comes_back():
    @dataclasses.dataclass
    class Found:
        names: set

    class Keeps(ndnemu.Application):
        def on_end(self, app):
            return Found({ndnemu.Name("/a")})

    assert ndnemu.run(line(Keeps)).apps.state[0] == Found({ndnemu.Name("/a")})


@pytest.mark.parametrize("mode", ["virtual", "udp"])
@pytest.mark.parametrize("hook", ["on_start", "on_interest", "on_end"])
def test_an_exception_names_the_application_the_node_and_the_hook(hook, mode):
    def fail(*_):
        raise KeyError("lost")

    broken = type("Broken", (Echo,), {hook: fail})
    with pytest.raises(ndnemu.RunError, match=rf'(?s)"n2".*"broken" \(app.1\).* in {hook}.*lost'):
        ndnemu.run(line(Ask, broken), mode=mode)


@pytest.mark.parametrize(
    ("mistake", "expected"),
    [
        (lambda app: [app.express("/x") for _ in iter(int, 1)], "sends without end"),
        (lambda app: [app.set_timer(1, token) for token in range(10**9)], "65536 timers"),
        (lambda app: app.put("/x", bytes(9000)), "limited to 8608 bytes"),
        (lambda app: app.put("/x", "text"), "TypeError"),
        (lambda app: app.express("/x", lifetime=0), "lifetime must be"),
        (lambda app: app.set_gauge("level", math.nan), "cannot be NaN"),
        (lambda app: app.interest, "only on_interest"),
    ],
)
def test_a_mistake_ends_the_run_with_its_cause(mistake, expected):
    mistaken = type("Mistaken", (ndnemu.Application,), {"on_start": lambda _, app: mistake(app)})
    with pytest.raises(ndnemu.RunError, match=expected):
        ndnemu.run(line(mistaken))


def test_a_misspelt_hook_is_refused():
    misspelt = type("Misspelt", (ndnemu.Application,), {"on_timout": lambda *_: None})
    with pytest.raises(ValueError, match="did you mean on_timeout"):
        ndnemu.run(line(misspelt))


def test_a_run_of_built_in_applications_can_be_interrupted():
    def interrupt(done, total):
        raise KeyboardInterrupt

    endless = line("cbr", "producer") | {"duration": "1000d"}
    with pytest.raises(KeyboardInterrupt):
        ndnemu.run(endless, set={"app.0.rate": 1000}, progress=interrupt)


def test_a_command_needs_to_be_allowed():
    scenario = line(Ask, "command", command=["true"])
    with pytest.raises(ValueError, match="allow.commands"):
        ndnemu.run(scenario, mode="live")
    assert ndnemu.run(scenario, mode="live", allow_commands=True).apps.exit_status[1] == 0


def test_a_plugin_file_gives_the_command_its_applications(command, tmp_path):
    (tmp_path / "s.toml").write_text(
        "topology = 'abilene'\nduration = '1s'\n"
        "app = [{ kind = 'worker', nodes = 'Denver' }, { kind = 'caller', nodes = 'Seattle' }]"
    )
    done = command("run", "s.toml", "--plugin", named_function.__file__, "--json")
    assert json.loads(done.stdout)["apps"][0]["counters"]["computed"] > 0


def test_a_sweep_varies_an_applications_key_and_sees_its_code_change():
    def sweep(producer):
        scenario = line("cbr", producer, prefix="/")
        axes = {"app.0.rate": [5, 10]}
        return ndnemu.sweep(scenario, axes=axes, replications=1, out="out")

    assert list(sweep(Echo).runs.satisfied) == [10, 20]
    assert sweep(Echo).made == 0
    silent = type("Echo", (Echo,), {"on_interest": lambda *_: None})
    assert list(sweep(silent).runs.satisfied) == [0, 0]


def test_caches_answer_repeated_questions_to_the_named_function():
    result = ndnemu.run(named_function.scenario(100))
    for answers in result.apps.state[1:]:
        assert answers and answers == {it: named_function.count_primes(it) for it in answers}
    assert result.apps["counters.computed"][0] < 120 < result.metrics["satisfied"] / 5


def test_a_cache_raises_the_bitrate_of_later_viewers():
    without, with_cache = video_player.viewers(0), video_player.viewers(10_000)
    assert with_cache["late"]["mean_mbps"] > without["late"]["mean_mbps"]
