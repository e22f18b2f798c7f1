"""Python's values as the TOML that scenarios are written in."""

import json
import os
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any


def _refuse(value: object) -> Any:
    raise ValueError(f"a setting cannot be {value!r}")


def write(value: Any, convert: Callable[[Any], Any] = _refuse) -> str:
    """On one line. `convert` is asked for a plain value in the place of any other."""
    if isinstance(value, bool):
        return str(value).lower()
    elif isinstance(value, (int, float)):
        return repr(int(value) if isinstance(value, int) else float(value))
    elif isinstance(value, (str, os.PathLike)):
        return json.dumps(os.fspath(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    elif isinstance(value, timedelta):
        micros = value // timedelta(microseconds=1)
        return write(f"{micros}us" if micros % 1000 else f"{micros // 1000}ms")
    elif isinstance(value, Mapping):
        pairs = (f"{write(str(key))}={write(it, convert)}" for key, it in value.items())
        return "{" + ",".join(pairs) + "}"
    elif isinstance(value, (list, tuple, range)):
        return "[" + ",".join(write(it, convert) for it in value) + "]"
    elif type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        return write(value.tolist(), convert)
    return write(convert(value))
