"""What runs, comparisons and sweeps return."""

from __future__ import annotations

import html
import io
import json
import math
import os
import tempfile
from collections.abc import Callable, Hashable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _state

if TYPE_CHECKING:
    import pandas


class Caution(UserWarning):
    """Something that was assumed, or a reason why a result could mislead."""


def _table(rows: list[dict[str, Any]]) -> pandas.DataFrame:
    # Imported late, as it takes longer than many a run.
    import pandas

    return pandas.json_normalize(rows)


def _without(row: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in row.items() if key not in keys}


def _with_latencies(rows: list[dict[str, Any]]) -> pandas.DataFrame:
    """The document has a latency of 0 where no request was satisfied, which is no latency."""
    return _table([it if it["satisfied"] else it | {"mean_latency_ms": math.nan} for it in rows])


class _Reported:
    """Has an HTML report, which is made when it is first wanted."""

    def __init__(self, write_report: Callable[[Path], None] | str) -> None:
        self._report = write_report

    def report(self) -> str:
        """The HTML page, with its plots in it."""
        if not isinstance(self._report, str):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "report.html")
                self._report(path)
                self._report = path.read_text(encoding="utf-8")
        return self._report

    def _repr_html_(self) -> str:
        # In a frame, so that its style and the notebook's leave each other alone.
        page = html.escape(self.report())
        return f'<iframe sandbox srcdoc="{page}" style="width:100%;height:640px;border:0"></iframe>'

    def __getstate__(self) -> dict[str, Any]:
        self.report()
        return vars(self)


# Those that a failed request leaves empty are floats, so that they can be NaN.
_REQUEST_COLUMNS: dict[Hashable, type] = {
    **dict.fromkeys(["consumer", "name", "outcome", "served_by", "class"], str),
    **dict.fromkeys(["time", "hops", "latency_ms", "app", "size", "age_ms"], float),
    "tries": int,
}


class Result(_Reported):
    """One run."""

    def __init__(
        self,
        document: dict[str, Any],
        report: Callable[[Path], None],
        requests: bytes | None = None,
    ) -> None:
        super().__init__(report)
        self._requests = requests
        self.document = document
        """All that `ndnemu run --json` prints, but for the rows of requests."""
        self.strategy: str = document["strategy"]
        self.policy: str = document["policy"]
        undefined = dict.fromkeys(document.get("undefined_metrics", ()), math.nan)
        self.metrics: dict[str, Any] = document["metrics"] | undefined
        """For the whole network, such as "hit_ratio". A latency over no request is NaN."""
        self.own_metrics: dict[str, float] = document.get("own_metrics", {})
        """Of counters, samples, classes and applications, such as "class.video.hit_ratio"."""
        self.counters: dict[str, Any] = document["strategy_counters"]
        """What the hooks have added up with `node.count`. `nodes` has the forwarders' counters."""
        self.settings: dict[str, Any] = document["settings"]
        self.notes: list[str] = document["notes"]

    @property
    def requests(self) -> pandas.DataFrame:
        """A row for each measured request, by time. The run must set "output.requests"."""
        import pandas

        rows = vars(self).get("_requests")
        if rows is None:
            raise ValueError(
                'this result has no rows; run with set={"output.requests": True}, and let the run '
                "finish"
            )
        return pandas.read_csv(
            io.BytesIO(rows),
            dtype=_REQUEST_COLUMNS,
            # A node may be called NA.
            keep_default_na=False,
            na_values=[""],
        )

    @property
    def latency_percentiles_ms(self) -> list[float]:
        """The latency at each whole percent from 0 to 100, if any request was satisfied."""
        return list(self.document.get("latency_percentiles_ms", []))

    @property
    def ranks(self) -> pandas.DataFrame:
        """The requests and the cache hits by the popularity of their items."""
        return _table(self.document.get("ranks", []))

    @property
    def state(self) -> dict[str, Any]:
        """What `on_end` has returned, by the node's name.

        It is the strategy's, or else the policy's, or else the forwarding strategy's. Where several
        return one, `state_of` has each.
        """
        return _state.of_nodes(self.document.get("state", {}))

    def state_of(self, owner: str) -> dict[str, Any]:
        """The same of the "strategy", the "policy" or the "forwarding" strategy alone."""
        states = self.document.get("state", {}).items()
        return {node: _state.read(own[owner]) for node, own in states if owner in own}

    @property
    def nodes(self) -> pandas.DataFrame:
        """A row for each node."""
        return _with_latencies(self.document["nodes"])

    @property
    def links(self) -> pandas.DataFrame:
        """A row for each link."""
        return _table([_without(link, "queue") for link in self.document["links"]])

    @property
    def apps(self) -> pandas.DataFrame:
        """A row for each application on each node. `state` is what its `on_end` has returned."""
        import pandas

        apps = self.document.get("apps", [])
        table = _with_latencies([_without(app, "series", "state") for app in apps])
        table["state"] = pandas.Series([_state.read(it.get("state")) for it in apps], dtype=object)
        return table

    @property
    def app_series(self) -> pandas.DataFrame:
        """Each application's goodput and gauges, at about a hundred points over the run."""
        return _table(
            [
                {"app": app["app"], "node": app["node"], "kind": app["kind"], **point}
                for app in self.document.get("apps", [])
                for point in app.get("series", [])
            ]
        )

    @property
    def queues(self) -> pandas.DataFrame:
        """In a run with a duration: the packets that waited on each link, in each direction."""
        return _table(
            [
                {"time_s": point["time_s"], "node": node, "to": to, "packets": packets}
                for link in self.document["links"]
                for point in link.get("queue", [])
                for node, to, packets in zip(
                    link["ends"], link["ends"][::-1], point["packets"], strict=True
                )
            ]
        )

    @property
    def series(self) -> pandas.DataFrame:
        """About a hundred points over the run."""
        return _table(self.document["series"])

    @property
    def classes(self) -> pandas.DataFrame:
        """A row for each class of requests."""
        return _with_latencies(self.document["classes"])

    def __repr__(self) -> str:
        shown = ", ".join(f"{key}={self.metrics[key]:.4g}" for key in _HEADLINE)
        return f"<Result of {self.strategy} with {self.policy}: {shown}>"


_HEADLINE = ["hit_ratio", "mean_latency_ms", "failed"]


class Comparison(_Reported, Mapping[str, Result]):
    """Each strategy's result on the same requests, by the strategy's name."""

    def __init__(
        self,
        results: list[Result],
        theory: list[dict[str, float]],
        notes: list[str],
        report: Callable[[Path], None],
    ) -> None:
        super().__init__(report)
        self._results = {result.strategy: result for result in results}
        self._theory = theory
        self.notes = notes

    @property
    def table(self) -> pandas.DataFrame:
        """A row for each strategy, with its metrics and what theory predicts."""
        pairs = zip(self._results.values(), self._theory, strict=True)
        rows = [
            {"strategy": it.strategy, **it.metrics, **theory, **it.own_metrics}
            for it, theory in pairs
        ]
        return _table(rows).set_index("strategy")

    def __getitem__(self, strategy: str) -> Result:
        return self._results[strategy]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return str(self.table[_HEADLINE])


def _numbers(metrics: dict[str, float | None]) -> dict[str, float]:
    return {name: math.nan if value is None else value for name, value in metrics.items()}


def _number_or_text(label: str) -> Any:
    for kind in (int, float):
        try:
            if str(kind(label)) == label and label[-1].isdigit():
                return kind(label)
        except ValueError:
            pass
    return label


class Sweep(_Reported):
    """A study's results."""

    def __init__(self, folder: Path, notes: list[str], made: int, reused: int) -> None:
        super().__init__((folder / "report.html").read_text(encoding="utf-8"))
        self.document: dict[str, Any] = json.loads((folder / "results.json").read_bytes())
        """The folder's results.json."""
        self.folder: os.PathLike[str] | None = folder
        self.notes = notes
        self.made = made
        """How many runs this call has made."""
        self.reused = reused
        """How many it has found in the folder."""

    def _points(self) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
        for point in self.document["points"]:
            axes = {key: _number_or_text(label) for key, label in point["axes"].items()}
            yield {"experiment": point["experiment"], **axes}, point

    @property
    def runs(self) -> pandas.DataFrame:
        """A row for each run, with a column for each axis and each metric."""
        return _table(
            [
                {**place, "seed": run["seed"], **_numbers(run["metrics"])}
                for place, point in self._points()
                for run in point["runs"]
            ]
        )

    @property
    def state(self) -> pandas.DataFrame:
        """A row for each value that an `on_end` has returned, with its run, `node` and `owner`.

        Values may be unpickled, which runs code, so ask for this only of a folder that you trust.
        """
        import pandas

        rows = []
        for place, point in self._points():
            for run in point["runs"]:
                of_nodes = run.get("state", {}).items()
                found = [(node, *it) for node, own in of_nodes for it in own.items()]
                found += [
                    (it["node"], f"app.{it['app']}", it["state"]) for it in run.get("apps", [])
                ]
                rows += [
                    {
                        **place,
                        "seed": run["seed"],
                        "node": node,
                        "owner": owner,
                        "state": _state.read(text),
                    }
                    for node, owner, text in found
                ]
        return pandas.DataFrame(rows)

    @property
    def summary(self) -> pandas.DataFrame:
        """A row for each point and metric: its mean, and its difference from the baseline.

        `ci95` and `difference_ci95` are the half-widths of their 95% confidence intervals.
        """
        rows = []
        for place, point in self._points():
            for metric, estimate in point["metrics"].items():
                paired = estimate["difference"] or {}
                difference = {
                    "difference": paired.get("mean"),
                    "difference_ci95": paired.get("ci95"),
                }
                rows.append({**place, "metric": metric, **estimate, **difference})
        numbers = dict.fromkeys(["mean", "ci95", "difference", "difference_ci95"], float)
        return _table(rows).astype(numbers)

    def __repr__(self) -> str:
        return f"<Sweep {self.document['title']!r} of {self.made + self.reused} runs>"
