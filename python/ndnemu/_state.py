"""A strategy's state: its size for a soak, and what `on_end` returns as a result holds it."""

import ast
import base64
import pickle
from collections import deque
from types import FunctionType, MemberDescriptorType, ModuleType
from typing import Any

from . import _native

_PICKLED = "pickle:"
# Reading a longer literal back takes far more time and memory than unpickling.
_LONGEST_LITERAL = 65536


def write(value: object) -> str | None:
    """As a Python literal, which people can read in the JSON, if that gives the same value back."""
    if value is None:
        return None
    text = repr(value)
    try:
        if len(text) <= _LONGEST_LITERAL and _is_same(ast.literal_eval(text), value):
            return text
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        pass
    # Imported late, as most runs have no use for it.
    import cloudpickle

    return _PICKLED + base64.b64encode(cloudpickle.dumps(value)).decode()


def _is_same(first: object, second: object) -> bool:
    return type(first) is type(second) and bool(first == second)


def read(text: str | None) -> Any:
    """Only for results that the user has made, as unpickling runs code."""
    if text is None:
        return None
    elif text.startswith(_PICKLED):
        return pickle.loads(base64.b64decode(text.removeprefix(_PICKLED)))
    return ast.literal_eval(text)


def of_nodes(states: dict[str, dict[str, str]]) -> dict[str, Any]:
    """One value for each node, of those that it has by their owners."""

    def precedence(owner: str) -> int:
        return ["strategy", "policy", "forwarding"].index(owner.split()[0])

    return {node: read(own[min(own, key=precedence)]) for node, own in states.items()}


def count_entries(instances: list[object]) -> int:
    """The items of the containers and request counts that the instances' attributes lead to."""
    count, seen, waiting = 0, set(), list(instances)
    while waiting:
        value = waiting.pop()
        if isinstance(value, int | float | str | bytes) or id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, dict | list | set | deque):
            count += len(value)
            waiting.extend(value.values() if isinstance(value, dict) else value)
        elif isinstance(value, tuple):
            waiting.extend(value)
        elif isinstance(value, _native.Popularity):
            count += value.table_size()
        elif not isinstance(value, type | FunctionType | ModuleType):
            waiting.extend(_attributes(value))
    return count


def _attributes(instance: object) -> list[object]:
    """The values in its `__dict__` and in its `__slots__`."""
    classes = (base for base in type(instance).__mro__ if "__slots__" in vars(base))
    members = (member for base in classes for member in vars(base).items())
    slots = (name for name, member in members if isinstance(member, MemberDescriptorType))
    in_slots = (getattr(instance, name, None) for name in slots)
    return [*getattr(instance, "__dict__", {}).values(), *in_slots]
