"""Turns what a call is given into settings, a registry and files."""

import json
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import _native, _toml
from ._hooks import Hooks
from ._plugins import Plugins, is_plugin

Source = str | os.PathLike[str] | Mapping[str, Any] | None
# The command line would read these as text without quotes too.
_WORD = re.compile(r"(?!(true|false|inf|nan)$)[A-Za-z/][\w./-]*|[\d.]+[a-zA-Z%]+")


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _write_graph(graph: Any, path: Path, /) -> None:
    """As NetworkX's node-link JSON, whose keys differ between its versions."""

    def attributes(given: Mapping[Any, Any], **own: str) -> dict[str, Any]:
        return {str(key): value for key, value in given.items()} | own

    document = {
        "graph": attributes(graph.graph),
        "nodes": [attributes(data, id=str(node)) for node, data in graph.nodes(data=True)],
        "links": [
            attributes(data, source=str(a), target=str(b)) for a, b, data in graph.edges(data=True)
        ],
    }
    path.write_text(json.dumps(document, default=_plain, indent=0))


def _write_table(table: Any, path: Path, /) -> None:
    table = table.to_frame() if table.ndim == 1 else table.copy(deep=False)
    if table.index.dtype.kind in "mM" or any(table.index.names):
        table = table.reset_index(names=[name or "time" for name in table.index.names])
    for column in table.select_dtypes("timedelta"):
        table[column] = table[column].dt.total_seconds()
    has_header = all(isinstance(column, str) for column in table.columns)
    table.to_csv(path, index=False, header=has_header)


class Inputs:
    """Its files last as long as it does."""

    def __init__(self, source: Source, overrides: Mapping[str, Any]) -> None:
        self.plugins = Plugins()
        self.folder = Path(tempfile.mkdtemp(prefix="ndnemu-python-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self._files: list[tuple[str, Path]] = []
        self.settings = _native.Settings(
            file=None if source is None or isinstance(source, Mapping) else Path(source),
            table=self._flags(source) if isinstance(source, Mapping) else None,
            overrides=self._flags(overrides),
            stand_ins=self._files,
        )

    def _flags(self, table: Mapping[str, Any]) -> list[str]:
        def text(value: Any) -> str:
            is_word = isinstance(value, str) and _WORD.fullmatch(value)
            return str(value) if is_word else _toml.write(value, self.convert)

        return [f"{key}={text(value)}" for key, value in table.items()]

    def convert(self, value: Any) -> str:
        """The name of a class, or of a file that holds a graph or a table."""
        if is_plugin(value):
            return self.plugins.add(value)
        elif isinstance(value, Hooks):
            raise ValueError(
                f"give the class {type(value).__name__} and not an instance, as each node makes "
                "its own; parameters go in the settings"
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
