"""A user's classes as data: to send to another process, and to tell when they have changed."""

import dis
import hashlib
import importlib
import io
import marshal
import os
import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from ._hooks import Maker, class_of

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


def pack(classes: list[Maker]) -> bytes:
    """With the code of the classes, and what they use of the user's modules."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            # Its own way drops the file's name, which a traceback needs.
            if isinstance(value, CodeType):
                return marshal.loads, (marshal.dumps(value),)
            elif isinstance(value, cached_property):
                return cached_property, (value.func,), {"attrname": value.attrname}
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
            names = ", ".join(class_of(cls).__name__ for cls in classes)
            raise ValueError(f"{names} cannot be sent to another process: {error}") from error
        finally:
            for module in local:
                cloudpickle.unregister_pickle_by_value(module)


def fingerprint(cls: Maker) -> str | None:
    """A hash of a class's code and of all that it refers to, if all can be looked into.

    Its pickle would not do, as that differs each time.
    """
    digest = hashlib.sha256()
    try:
        for part in _parts(cls, {}):
            digest.update(len(part).to_bytes(8, "big") + part)
    except Exception:
        return None
    return digest.hexdigest()


def mentions(classes: Iterable[type], skipped: str) -> tuple[set[str], set[str]]:
    """The names, and the strings, in the methods of some classes and of the classes that those use.

    The methods that are called `skipped` do not count.
    """
    names: set[str] = set()
    strings: set[str] = set()
    seen, waiting = set(), list(classes)
    while waiting:
        cls = waiting.pop()
        seen.add(cls)
        for key, member in (it for base in cls.__mro__ for it in vars(base).items()):
            function = getattr(member, "__func__", getattr(member, "fget", member))
            function = getattr(function, "__wrapped__", function)
            if key == skipped or not isinstance(function, FunctionType):
                continue
            for code in _nested(function.__code__):
                names.update(code.co_names)
                strings.update(it for it in code.co_consts if isinstance(it, str))
            used = [function.__globals__.get(name) for name in names]
            with suppress(ValueError):  # A variable of the closure may not be set yet.
                used += [cell.cell_contents for cell in function.__closure__ or ()]
            for value in used:
                if isinstance(value, type) and value not in seen and _is_local(value.__module__):
                    waiting.append(value)
    return names, strings


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _nested(inner)


def _of_function(function: FunctionType) -> list[Any]:
    codes = list(_nested(function.__code__))
    names = sorted({name for code in codes for name in code.co_names} & function.__globals__.keys())
    steps = (step for code in codes for step in dis.get_instructions(code))
    imported = [importlib.import_module(it.argval) for it in steps if it.opname == "IMPORT_NAME"]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    own = [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)]
    return [own, cells, imported, [function.__globals__[name] for name in names]]


def _contents(value: Any) -> bytes | list[Any]:
    """What a value is made of."""
    if value is None or isinstance(value, (bool, int, float, complex, str, bytes, type(...))):
        return repr(value).encode()
    elif isinstance(value, (set, frozenset)):
        return sorted(value, key=repr)
    elif isinstance(value, (dict, MappingProxyType)):
        return [*value.keys(), *value.values(), getattr(value, "default_factory", None)]
    elif isinstance(value, (list, tuple)):
        return list(value)
    elif isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    elif isinstance(value, (staticmethod, classmethod)):
        return [value.__func__]
    elif isinstance(value, partial):
        return [value.func, value.args, dict(sorted(value.keywords.items()))]
    elif isinstance(value, property):
        return [value.fget, value.fset]
    elif isinstance(value, cached_property):
        return [value.func]
    elif isinstance(value, ModuleType):
        # What is loaded, which the file may no longer say.
        is_own = _is_local(value.__name__) or getattr(value, "__file__", "") is None
        members = vars(value).items() if is_own else ()
        return [value.__name__, {name: it for name, it in members if not name.startswith("__")}]
    elif isinstance(value, (type, FunctionType)) and not _is_local(value.__module__):
        return [value.__module__, value.__qualname__]
    elif isinstance(value, FunctionType):
        return _of_function(value)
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
    """`within` has the classes, functions and modules seen so far, which may be in cycles."""
    if isinstance(value, (type, FunctionType, ModuleType)):
        if id(value) in within:
            yield value.__name__.encode()
            return
        within[id(value)] = value
    contents = _contents(value)
    if isinstance(contents, bytes):
        yield contents
    else:
        yield f"{type(value).__name__} of {len(contents)}".encode()
        for part in contents:
            yield from _parts(part, within)
