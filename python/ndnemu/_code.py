"""A user's classes as data: to send to another process, and to tell when they have changed."""

import hashlib
import io
import marshal
import os
import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

_INSTALLED = tuple(
    os.path.join(folder, "")
    for folder in [
        *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
        os.path.dirname(__file__),
    ]
)
_packing = threading.Lock()


def _is_local(module: str | None) -> bool:
    """Whether it is the user's own, which another machine would lack."""
    path = getattr(sys.modules.get(module or ""), "__file__", None)
    if module == "__main__" or module not in sys.modules:
        return True
    return isinstance(path, str) and path.endswith(".py") and not path.startswith(_INSTALLED)


def pack(classes: list[type]) -> bytes:
    """With the code of the classes, and what they use of the user's modules."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            # Its own way drops the file's name, which a traceback needs.
            if isinstance(value, CodeType):
                return marshal.loads, (marshal.dumps(value),)
            return super().reducer_override(value)

    with _packing, io.BytesIO() as packed:
        known = cloudpickle.list_registry_pickle_by_value()
        local = {
            module
            for name, module in list(sys.modules.items())
            if isinstance(module, ModuleType) and module.__name__ == name
            if name not in known and _is_local(name)
        }
        for module in local:
            cloudpickle.register_pickle_by_value(module)
        try:
            Pickler(packed).dump(classes)
            return packed.getvalue()
        except (pickle.PicklingError, TypeError) as error:
            names = ", ".join(cls.__name__ for cls in classes)
            raise ValueError(f"{names} cannot be sent to another process: {error}") from error
        finally:
            for module in local:
                cloudpickle.unregister_pickle_by_value(module)


def fingerprint(cls: type) -> str:
    """A hash of a class's code and of all that it refers to. Its pickle differs each time."""
    digest = hashlib.sha256()
    try:
        for part in _parts(cls, {}):
            digest.update(len(part).to_bytes(8, "big") + part)
    except Exception:
        # What cannot be looked into may have changed, so no saved run is taken for its.
        digest.update(os.urandom(16))
    return digest.hexdigest()


def _names(code: CodeType) -> set[str]:
    inner = (_names(it) for it in code.co_consts if isinstance(it, CodeType))
    return set(code.co_names).union(*inner)


def _contents(value: Any) -> bytes | list[Any]:
    """What a value is made of."""
    if value is None or isinstance(value, (bool, int, float, complex, str, bytes, type(...))):
        return repr(value).encode()
    elif isinstance(value, (set, frozenset)):
        return sorted(value, key=repr)
    elif isinstance(value, dict):
        return [*value.keys(), *value.values()]
    elif isinstance(value, (list, tuple)):
        return list(value)
    elif isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    elif isinstance(value, (staticmethod, classmethod)):
        return [value.__func__]
    elif isinstance(value, property):
        return [value.fget, value.fset]
    elif isinstance(value, ModuleType):
        path = getattr(value, "__file__", None) if _is_local(value.__name__) else None
        return [value.__name__, path and Path(path).read_bytes()]
    elif isinstance(value, (type, FunctionType)) and not _is_local(value.__module__):
        return [value.__module__, value.__qualname__]
    elif isinstance(value, FunctionType):
        used = sorted(_names(value.__code__) & value.__globals__.keys())
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [value.__code__, defaults, cells, [value.__globals__[name] for name in used]]
    elif isinstance(value, type):
        own = {
            name: it
            for name, it in vars(value).items()
            if isinstance(it, FunctionType) or not name.startswith(("__", "_abc_"))
            if type(it).__name__ != "member_descriptor"
        }
        return [value.__bases__, own]
    elif hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    parts = value.__reduce_ex__(4)
    return (
        [parts] if isinstance(parts, str) else [*parts[:3], *(list(it or ()) for it in parts[3:5])]
    )


def _parts(value: Any, within: dict[int, Any]) -> Iterator[bytes]:
    """`within` has the classes and functions that have been seen, which may refer to each other."""
    if isinstance(value, (type, FunctionType)):
        if id(value) in within:
            yield value.__qualname__.encode()
            return
        within[id(value)] = value
    contents = _contents(value)
    if isinstance(contents, bytes):
        yield contents
    else:
        yield f"{type(value).__name__} of {len(contents)}".encode()
        for part in contents:
            yield from _parts(part, within)
