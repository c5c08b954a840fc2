"""All that machine code depends on in Python: the code, and whatever that code refers to.

It is read from memory and not from the files, which an upgrade may have replaced since.
"""

import enum
import sys
import types
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np

# Their versions stand for their code.
_LIBRARIES = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names} - {"__main__"}
_CONSTANTS = (int, float, complex, str, bytes, types.NoneType, np.generic, np.dtype, enum.Enum)
_first_seen: dict[Any, str] = {}


def fingerprint(value: Any, marks: Mapping[Any, Any]) -> str:
    """A text that changes whenever the code in a value does. ``marks`` say how that is compiled."""
    return repr(list(_describe(value, marks, {})))


def edited_in_memory(kinds: Hashable, marks: Mapping[Any, Any]) -> Any:
    """A user's function or class among some types that has changed since it was first asked about.

    So it is when a notebook gives one of its constants a new value. numba would keep the old one.
    """
    seen: dict[int, Any] = {}
    for _ in _describe(tuple(_users_types(kinds)), marks, seen):
        pass
    for owner in (owner for owner in seen.values() if _is_users(owner)):
        if _first_seen.setdefault(owner, now := fingerprint(owner, marks)) != now:
            return owner
    return None


def _users_types(kinds: Any) -> Iterator[type]:
    if isinstance(kinds, tuple):
        for kind in kinds:
            yield from _users_types(kind)
    elif isinstance(kinds, type) and _is_users(kinds):
        yield kinds


def _is_users(owner: Any) -> bool:
    return not _is_library(owner) and not owner.__module__.startswith("sondekit.")


def _is_library(owner: Any) -> bool:
    """A user's module may have the name of a standard one, such as ``code``, but not its place."""
    name = owner.__name__ if isinstance(owner, types.ModuleType) else owner.__module__ or ""
    root = name.partition(".")[0]
    if root not in sys.stdlib_module_names or name == "builtins":
        return root in _LIBRARIES
    file = getattr(sys.modules.get(root), "__file__", None)
    return root in _LIBRARIES and (file is None or file.startswith(sys.base_prefix))


def _describe(value: Any, marks: Mapping[Any, Any], seen: dict[int, Any]) -> Iterator[Any]:
    if type(value).__module__.startswith("numba."):  # what a user compiled with numba.njit
        value = getattr(value, "py_func", value)
    if isinstance(value, tuple | frozenset):
        yield len(value), getattr(value, "_fields", None)
        for item in value if isinstance(value, tuple) else sorted(value, key=repr):
            yield from _describe(item, marks, seen)
    elif isinstance(value, types.CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _describe(value.co_consts, marks, seen)
    elif isinstance(value, types.FunctionType | type):
        yield value.__module__, value.__qualname__
        if id(value) not in seen and not _is_library(value):
            seen[id(value)] = value
            yield from _describe((marks.get(value), *_references(value)), marks, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.tolist()
    elif isinstance(value, _CONSTANTS):
        yield repr(value)
    elif isinstance(value, types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        yield value.__name__


def _references(owner: Any) -> list[Any]:
    if isinstance(owner, enum.EnumType):
        return list(owner)
    if isinstance(owner, type):
        members = [member for name, member in vars(owner).items() if not name.startswith("__")]
        return [*owner.__bases__, *(getattr(member, "__func__", member) for member in members)]
    names = _names(owner.__code__)
    found = [cell.cell_contents for cell in owner.__closure__ or ()]
    found += [owner.__globals__[name] for name in names if name in owner.__globals__]
    # The code names ``module.NAME`` in two parts. The list grows as submodules turn up.
    for n, value in enumerate(found):
        is_new = not any(value is earlier for earlier in found[:n])
        if isinstance(value, types.ModuleType) and is_new and not _is_library(value):
            found += [vars(value)[name] for name in names if name in vars(value)]
    return [owner.__code__, owner.__defaults__, *found]


def _names(code: types.CodeType) -> list[str]:
    inner = (_names(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]
