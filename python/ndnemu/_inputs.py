"""Turns what a call is given into settings, a registry and files."""

import json
import os
import re
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Mapping
from datetime import timedelta
from math import isnan
from pathlib import Path
from typing import Any

from . import _native, _toml
from ._hooks import Plugin
from ._plugins import Plugins, is_plugin
from ._results import Caution

Source = str | os.PathLike[str] | Mapping[str, Any] | None
# The command line would read these as text without quotes too.
_WORD = re.compile(r"(?!(true|false|inf|nan)$)[A-Za-z/][\w./-]*|[\d.]+[a-zA-Z%]+")


_UNREAD = {"strategy", "policy", "cache_size", "role", "producer"}
_UNIT = re.compile(
    r"(?i)[_ (\[]+([mnuµ]?s|(milli|micro|nano)?sec(ond)?s?|min(ute)?s?|h(our)?s?)\W*$"
)


def _plain(value: Any) -> Any:
    if isinstance(value, timedelta):
        return f"{value / timedelta(microseconds=1)}us"
    elif getattr(getattr(value, "dtype", None), "kind", "") == "m":
        return f"{value.astype('m8[ns]').astype(int)}ns"
    elif isinstance(value, (set, frozenset)):
        return sorted(value, key=str)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _write_graph(graph: Any, path: Path, /) -> None:
    """As NetworkX's node-link JSON, whose keys differ between its versions."""

    def attributes(given: Mapping[Any, Any], **own: str) -> dict[str, Any]:
        known = (it for it in given.items() if not (isinstance(it[1], float) and isnan(it[1])))
        return {str(key): value for key, value in known} | own

    for key in sorted({key for _, data in graph.nodes(data=True) for key in data} & _UNREAD):
        why = (
            f"the nodes' {key} is not read; a graph gives cache, consumer and produces, or a stack"
        )
        warnings.warn(why, Caution, stacklevel=2)
    document = {
        "graph": attributes(graph.graph),
        "nodes": [attributes(data, id=str(node)) for node, data in graph.nodes(data=True)],
        "links": [
            attributes(data, source=str(a), target=str(b)) for a, b, data in graph.edges(data=True)
        ],
    }
    path.write_text(json.dumps(document, default=_plain, indent=0))


def _write_table(table: Any, path: Path, /) -> None:
    table = table.to_frame(table.name or "name") if table.ndim == 1 else table.copy(deep=False)
    if table.index.dtype.kind in "mM" and "time" not in table.columns:
        table = table.rename_axis("time")
    table = table.reset_index([it for it in table.index.names if it and it not in table.columns])
    for column in table.select_dtypes("timedelta"):
        # It is written in seconds, whatever unit its name has.
        table[_UNIT.sub("", str(column))] = table.pop(column).dt.total_seconds()
    if table.shape[1] == 1 and table.isna().any(axis=None):
        raise ValueError(f"the trace has no name in row {table.isna().to_numpy().argmax()}")
    has_header = all(isinstance(column, str) for column in table.columns)
    table.to_csv(path, index=False, header=has_header)


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}".removeprefix("study.axes."), value


class Inputs:
    """Its files last as long as it does."""

    def __init__(self, source: Source, overrides: Mapping[str, Any]) -> None:
        self.plugins = Plugins()
        self.folder = Path(tempfile.mkdtemp(prefix="ndnemu-python-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self._files: list[tuple[str, Path]] = []
        self._given = [*_leaves(source if isinstance(source, Mapping) else {}), *_leaves(overrides)]
        self.settings = _native.Settings(
            file=None if source is None or isinstance(source, Mapping) else Path(source),
            table=self.flags(source) if isinstance(source, Mapping) else None,
            overrides=self.flags(overrides),
            stand_ins=self._files,
        )

    def cautions(self, is_kept: bool = False) -> list[str]:
        return self.plugins.cautions(dict(self._given), is_kept)

    def flags(self, table: Mapping[str, Any]) -> list[str]:
        """Each entry as `KEY=VALUE`."""

        def text(value: Any) -> str:
            is_word = isinstance(value, str) and _WORD.fullmatch(value)
            return str(value) if is_word else _toml.write(value, self.convert)

        return [f"{key}={text(value)}" for key, value in table.items()]

    def convert(self, value: Any) -> str:
        """The name of a class, or of a file that holds a graph or a table."""
        if is_plugin(value):
            return self.plugins.add(value)
        elif isinstance(value, Plugin):
            raise ValueError(
                f"give the class {type(value).__name__} and not an instance, as each node makes "
                "its own; parameters go in the settings, or in a functools.partial"
            )
        elif isinstance(value, _native.Name):
            return str(value)
        elif hasattr(value, "to_csv"):
            name, write = f"table-{len(self._files) + 1}.csv", _write_table
        elif hasattr(value, "edges") and hasattr(value, "nodes"):
            name, write = f"graph-{len(self._files) + 1}.json", _write_graph
        else:
            raise ValueError(f"a setting cannot be {value!r}")
        write(value, self.folder / name)
        self._files.append((name, self.folder / name))
        return name
