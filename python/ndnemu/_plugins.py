"""Puts classes in a registry, in this process or in another."""

import atexit
import copy
import difflib
import importlib.util
import inspect
import itertools
import os
import pickle
import re
import sys
import traceback
from collections.abc import Callable, Iterable
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from . import _code, _native, _state, _toml
from ._hooks import Application, Forwarding, Maker, Placement, Plugin, Replacement, class_of

# Unlike -m, this does not look for the package in the working directory.
COMMAND = [
    sys.executable,
    "-c",
    "import sys; sys.path[0] or sys.path.pop(0); "
    "from ndnemu.__main__ import main; sys.exit(main())",
]
PACKED = ".pickle"
# For each kind of class, the keys of its table that are no parameters.
_RESERVED: dict[type, set[str]] = {
    Placement: {"name"},
    Replacement: {"size", "bytes", "budget", "spread", "policy", "part"},
    Forwarding: {"name", "prefix", "nodes"},
    Application: {"kind", "nodes", "start", "stop", "measured", "position"},
}
_TABLES: dict[str, type] = {"strategy": Placement, "cache": Replacement, "forwarding": Forwarding}
_LIKE_A_HOOK = re.compile("[Oo]n[_A-Z]")
_CAPABILITIES = ("routes_to_any_node", "answers_directly", "needs_object_size", "needs_answers")

# An instance, and the hooks that it defines.
_Made = tuple[Plugin, dict[str, Callable[..., Any]]]

atexit.register(_native.stop_all)


def is_plugin(value: object) -> bool:
    cls = class_of(value)
    return isinstance(cls, type) and issubclass(cls, Plugin)


def _hook_names(base: type) -> list[str]:
    names = (name for kind in reversed(base.__mro__) for name in vars(kind))
    return [name for name in names if inspect.isfunction(getattr(base, name)) and name[0] != "_"]


def _base(cls: type) -> type:
    bases = [base for base in _RESERVED if issubclass(cls, base)]
    if len(bases) != 1:
        raise ValueError(
            f"{cls.__name__} must be one of a Placement, a Replacement, a Forwarding and an "
            "Application; a strategy returns a policy of its own from replacement()"
        )
    return bases[0]


def _is_called(method: str, classes: list[type]) -> bool:
    """By its name, or through `getattr` by its name or a beginning such as "on_"."""
    names, strings = _code.mentions(classes, method)
    is_spelt = any(it == method or (it[-1:] == "_" and method.startswith(it)) for it in strings)
    return method in names or (is_spelt and not names.isdisjoint({"getattr", "methodcaller"}))


def _check(cls: type, owner: type | None = None) -> None:
    """A misspelt hook would never run, and the results would not say so.

    `owner` is the strategy whose own policy this is.
    """
    base = _base(cls)
    hooks = _hook_names(base)
    unused = [hook for hook in hooks if getattr(cls, hook) is getattr(base, hook)]
    if base is not Application and "on_end" in unused:
        # A strategy may have a helper such as on_send, which is nearly this.
        unused.remove("on_end")
    for name in dir(cls):
        if name[0] == "_" or name in hooks or not callable(getattr(cls, name, None)):
            continue
        if near := difflib.get_close_matches(name, unused, 1, 0.85):
            raise ValueError(f"{cls.__name__}.{name} is no hook; did you mean {near[0]}?")
        if _LIKE_A_HOOK.match(name) and not _is_called(name, [cls, owner or cls]):
            nearest = difflib.get_close_matches(name, hooks, 1, 0)[0]
            raise ValueError(
                f"{cls.__name__}.{name} is no hook of a {base.__name__}, and the class never "
                f"calls it; did you mean {nearest}? The hooks are: {', '.join(hooks)}"
            )
    if inspect.isabstract(cls):
        missing = " and ".join(sorted(getattr(cls, "__abstractmethods__")))  # noqa: B009
        raise ValueError(f"{cls.__name__} must define {missing}")


def _own_hooks(instance: Plugin) -> dict[str, Callable[..., Any]]:
    """Those that differ from the default. The others are never called."""
    base = _base(type(instance))
    hooks = {name: getattr(instance, name) for name in _hook_names(base)}
    own = {
        name: hook
        for name, hook in hooks.items()
        if getattr(hook, "__func__", None) is not getattr(base, name)
    }
    if on_end := own.get("on_end"):
        own["on_end"] = lambda node: _state.write(on_end(node))
    return own


def _needs_arguments(cls: Maker) -> bool:
    try:
        inspect.signature(cls).bind()
    except TypeError:
        return True
    return False


def _signature(cls: type) -> dict[str, inspect.Parameter]:
    """With the parameters that `**kwargs` passes on to a base."""
    found: dict[str, inspect.Parameter] = {}
    for base in cls.__mro__[:-1]:
        own = inspect.signature(base).parameters
        found = {**own, **found}
        if all(it.kind is not it.VAR_KEYWORD for it in own.values()):
            break
    return found


def _bound(maker: Maker) -> set[str]:
    """The parameters to which a partial gives values."""
    if not isinstance(maker, partial):
        return set()
    try:
        given = inspect.signature(maker.func).bind_partial(*maker.args, **maker.keywords)
    except TypeError as error:
        raise ValueError(f"the partial of {class_of(maker).__name__} {error}") from None
    return {*given.arguments, *maker.keywords, *_bound(maker.func)}  # type: ignore[arg-type]


def _params(maker: Maker) -> list[tuple[str, str, str]]:
    """The name, kind and default of each keyword parameter that a scenario can set."""
    cls, bound = class_of(maker), _bound(maker)
    if _needs_arguments(maker):
        raise ValueError(
            f"each parameter of {cls.__name__} needs a default, or a value from functools.partial"
        )
    params = []
    for name, param in _signature(cls).items():
        default: Any = None if name in bound else param.default
        if type(default).__module__ == "numpy" and getattr(default, "ndim", 1) == 0:
            default = default.item()
        if type(default) in (bool, int, float, str, timedelta) or isinstance(default, Path):
            if name in _RESERVED[_base(cls)]:
                raise ValueError(f"{cls.__name__} cannot call a parameter {name}, which is taken")
            kind = "Path" if isinstance(default, Path) else type(default).__name__
            params.append((name, kind, _toml.write(default)))
    return params


def _hyphenated(name: str) -> str:
    return re.sub("(?<=[a-z0-9])(?=[A-Z])|_", "-", name.strip("_")).lower()


def _instance(maker: Maker, params: dict[str, Any]) -> Any:
    """Each node gets a copy of a partial's arguments, as it would in a process of its own."""
    if not isinstance(maker, partial):
        return maker(**params)
    arguments, keywords = copy.deepcopy((maker.args, maker.keywords))
    return maker.func(*arguments, **keywords, **params)


def _why_unreached(maker: Maker, table: str, name: str) -> str | None:
    """If a key that seems meant for this class does not reach it."""
    cls = class_of(maker)
    if name in (param[0] for param in _params(maker)):
        return None
    elif name in _bound(maker):
        return f"{table}.{name} does not reach {cls.__name__}, as its partial gives that a value"
    elif hasattr(cls, name) or name in _signature(cls):
        return (
            f"{table}.{name} does not reach {cls.__name__}, as it is no parameter of its "
            "__init__ with a number, a flag, a string, a Path or a timedelta for default"
        )
    return None


class Plugins:
    """The built-in strategies, policies and applications, and the classes that have been added."""

    def __init__(self, classes: Iterable[Maker] = ()) -> None:
        self.registry = _native.Registry(COMMAND, _native.__file__)
        self.names: dict[Maker, str] = {}
        self._code: dict[Maker, str | None] = {}
        self._built_in = self.registry.names()
        self._built_in_forwarding = self.registry.forwarding_names()
        for cls in classes:
            self.add(cls)

    def _name(self, maker: Maker) -> str:
        cls = class_of(maker)
        given = (vars(it).get("name") for it in (maker, cls))
        name = next((it for it in given if isinstance(it, str)), _hyphenated(cls.__name__))
        # So that it can be compared with the built-in one, and is never taken for it.
        built_in = self._built_in_forwarding if issubclass(cls, Forwarding) else self._built_in
        name += "-py" if name.lower().replace("_", "-") in built_in else ""
        holders = {taken: class_of(other) for other, taken in self.names.items()}
        if holders.get(name, cls) is not cls:
            raise ValueError(f'two classes are called "{name}"; give one a name = "..." of its own')
        # Partials of one class are numbered.
        numbered = (f"{name}-{number}" for number in itertools.count(2))
        return next(it for it in itertools.chain([name], numbered) if it not in holders)

    def add(self, maker: Maker) -> str:
        """Returns what scenarios call it."""
        if maker in self.names:
            return self.names[maker]
        cls = class_of(maker)
        _check(cls)
        self.names[maker] = self._name(maker)

        def make(params: dict[str, Any]) -> tuple[_Made, _Made | None]:
            instance = _instance(maker, params)
            policy = instance.replacement() if isinstance(instance, Placement) else None
            if policy is not None and type(policy) not in checked:
                if not isinstance(policy, Replacement):
                    raise TypeError("replacement() must return an instance of Replacement, or None")
                _check(type(policy), owner=cls)
                checked.add(type(policy))
            own = None if policy is None else (policy, _own_hooks(policy))
            return (instance, _own_hooks(instance)), own

        checked: set[type] = set()
        self._code[maker] = _code.fingerprint(maker)
        self.registry.add(
            name=self.names[maker],
            summary=(vars(cls).get("__doc__") or "From Python").strip().split("\n")[0].rstrip("."),
            base=_base(cls).__name__,
            params=_params(maker),
            capabilities=[it for it in _CAPABILITIES if getattr(cls, it, 0)],
            paths=cls.paths if issubclass(cls, Forwarding) else Forwarding.paths,
            # What cannot be looked into may have changed, so no saved run is taken for its.
            code=self._code[maker] or os.urandom(16).hex(),
            make=make,
        )
        return self.names[maker]

    def cautions(self, keys: Iterable[str], is_kept: bool) -> list[str]:
        """Why results may mislead, once they are made with these keys."""
        notes = []
        for maker, code in self._code.items():
            cls = class_of(maker)
            if code is None and is_kept:
                notes.append(f"{cls.__name__} refers to what cannot be hashed, so it never resumes")
            elif code not in (None, _code.fingerprint(maker)):
                notes.append(
                    f"{cls.__name__} has changed a global or a class attribute, which all nodes "
                    "and all runs here share; make its state in __init__"
                )
        for table, _, name in (key.partition(".") for key in keys):
            base = _TABLES.get(table)
            if base and name and name not in _RESERVED[base]:
                chosen = (it for it in self.names if _base(class_of(it)) is base)
                notes += [why for it in chosen if (why := _why_unreached(it, table, name))]
        return notes

    def share(self, folder: Path) -> None:
        """Lets the node processes of a run have the same classes."""
        if self.names:
            path = folder / f"classes{PACKED}"
            path.write_bytes(pickle.dumps((sys.path, _code.pack(list(self.names)))))
            self.registry.set_plugins([path])


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith(f"{__package__}.")


def _classes_in(path: Path) -> list[Maker]:
    if path.suffix == PACKED:
        # A hook may import what its program could.
        sys.path[:], classes = pickle.loads(path.read_bytes())
        return list(pickle.loads(classes))
    name = f"ndnemu_plugin_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ValueError("this is not a .py file")
    # As for a script, the modules beside it can be imported.
    sys.path.insert(0, str(path.parent))
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    found = {key: it for key, it in vars(module).items() if is_plugin(it) and key[0] != "_"}
    partials = {key: it for key, it in found.items() if isinstance(it, partial)}
    for key, it in partials.items():
        vars(it).setdefault("name", _hyphenated(key))
    own = [it for it in found.values() if isinstance(it, type) and not _is_ours(it)]
    # It is no mistake to be only a base for the others, only a strategy's own policy, or only for
    # partials to complete.
    has_strategy = any(issubclass(it, Placement) for it in own)
    completed = {class_of(it) for it in partials.values()}
    classes = [
        it
        for it in own
        if not (inspect.isabstract(it) and it.__subclasses__())
        if not (has_strategy and issubclass(it, Replacement) and _needs_arguments(it))
        if not (it in completed and _needs_arguments(it))
    ]
    return [*classes, *partials.values()]


def load(paths: list[Path]) -> _native.Registry:
    """The registry for the files of `--plugin`."""
    plugins = Plugins()
    for path in paths:
        try:
            classes = _classes_in(Path(os.path.abspath(path)))
            if not classes:
                raise ValueError(
                    "it has no class that derives from Placement, Replacement, Forwarding or "
                    "Application"
                )
            for cls in classes:
                plugins.add(cls)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            theirs = [it for it in frames if it.filename != __file__ and it.filename[0] != "<"]
            why = "".join([*traceback.format_list(theirs), *traceback.format_exception_only(error)])
            raise ValueError(
                f"--plugin {path}:{os.linesep if theirs else ' '}{why.rstrip()}"
            ) from None
    plugins.registry.set_plugins([Path(os.path.abspath(path)) for path in paths])
    return plugins.registry
