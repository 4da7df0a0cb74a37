"""Describe a user's part by its code and its settings, alike in every process."""

from __future__ import annotations

import copy
import dis
import functools
import hashlib
import inspect
import numbers
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from neuralfec.arrays import is_tensor
from neuralfec.codes import Code
from neuralfec.decoding import Decoder
from neuralfec.registry.functions import is_module
from neuralfec.registry.loading import SOURCES
from neuralfec.registry.shipping import is_users
from neuralfec.registry.table import origin

_MUTABLE = (list, dict, set)
_NO_EFFECT = ("self", "device", "threads", "training")
_BOOKKEEPING = ("_abc_impl", "__doc__", "__firstlineno__", "__slotnames__", "__annotations__")


class Identity:
    """Turns classes, functions and objects into JSON data that changes when they do.

    A user's code is described by its compiled form, and all that it refers to; a library's by its
    name. `packages` count as the user's even if they are installed.

    Attributes:
        unsure: Whether something was left out that may be a setting or may be a tally, such as a
            list that a function refers to, or an object's other attributes.
    """

    def __init__(self, packages: Iterable[str] = ()) -> None:
        self.unsure = False
        self._packages = set(packages) - {"neuralfec", "torch", "numpy"}
        self._seen: dict[int, Any] = {}

    def is_users(self, name: object) -> bool:
        """Whether the module of this name is the user's."""
        own = str(name).partition(".")[0] in self._packages
        return own or name in SOURCES or is_users(sys.modules.get(str(name)))

    def of(self, value: Any) -> Any:
        """The description of `value`."""
        if isinstance(value, str | os.PathLike):
            return [str(value), file_stamp(value)]
        if value is None or isinstance(value, numbers.Number | bytes | range | slice | np.dtype):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic) or is_tensor(value):
            return _array(value)
        if isinstance(value, Mapping):
            return [[self.of(key), self.of(item)] for key, item in value.items()]
        if isinstance(value, list | tuple):
            return [self.of(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(str(self.of(item)) for item in value)
        if id(value) in self._seen:
            return list(self._seen).index(id(value))
        self._seen[id(value)] = value
        return self._definition(value)

    def _definition(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return [value.co_code.hex(), value.co_names, self.of(value.co_consts)]
        if isinstance(value, ModuleType):
            return [value.__name__, self.is_users(value.__name__) and _text_digest(value)]
        if isinstance(value, type):
            return [self._class(kind) for kind in value.__mro__[:-1]]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            return self.of((value.__self__, value.__func__))
        if isinstance(value, functools.partial):
            return self.of((value.func, value.args, value.keywords))
        if isinstance(value, property | functools.cached_property):
            return self.of(value.fget if isinstance(value, property) else value.func)
        return self._object(value)

    def _class(self, kind: type) -> Any:
        if not self.is_users(kind.__module__):
            return origin(kind)
        members = {k: v for k, v in sorted(vars(kind).items()) if k not in _BOOKKEEPING}
        return [kind.__qualname__, SOURCES.get(kind.__module__), self._variables(members)]

    def _function(self, function: FunctionType) -> Any:
        home = function.__globals__.get("__name__")
        variables, assigned = _closure(function), _names(function.__code__, "STORE")
        body = None
        if self.is_users(home):
            used = sorted(_names(function.__code__, "LOAD") & function.__globals__.keys())
            variables |= {name: function.__globals__[name] for name in used}
            body = self.of((function.__code__, function.__defaults__, function.__kwdefaults__))
        self.unsure |= bool(assigned)
        fixed = {name: value for name, value in variables.items() if name not in assigned}
        return [function.__qualname__, SOURCES.get(str(home)), body, self._variables(fixed)]

    def _variables(self, variables: Mapping[str, Any]) -> Any:
        fixed = {k: v for k, v in variables.items() if not isinstance(v, _MUTABLE)}
        self.unsure |= any(name[:2] != "__" for name in variables.keys() - fixed.keys())
        return [[name, self.of(value)] for name, value in fixed.items()]

    def _object(self, value: Any) -> Any:
        kind = self.of(type(value))
        if isinstance(value, Code):
            return [kind, repr(value)]
        if inspect.isdatadescriptor(value) or inspect.isbuiltin(value) or type(value) is np.ufunc:
            return getattr(value, "__name__", kind)
        self.unsure = True
        state = {k: v for k, v in getattr(value, "__dict__", {}).items() if k not in _NO_EFFECT}
        if is_module(value):
            weights = [*value.named_parameters(recurse=False), *value.named_buffers(recurse=False)]
            settings = {name: item for name, item in state.items() if name[0] != "_"}
            return [kind, self.of((settings, weights, list(value.named_children())))]
        if wrapped := getattr(value, "__wrapped__", None):  # as by Numba, or staticmethod
            return self.of(wrapped)
        options = () if callable(value) and not isinstance(value, Decoder) else _arguments(value)
        kept = {k: v for k, v in state.items() if k.lstrip("_") in options or _is_stage(v)}
        return [kind, self.of(dict(sorted(kept.items())))]


def file_stamp(value: Any) -> tuple[int, int] | None:
    """The size and the time of the file that `value` names, if it names one."""
    if not os.path.isfile(value):
        return None
    status = os.stat(value)
    return status.st_size, status.st_mtime_ns


def isolated(decoder: Any) -> Any:
    """A copy of a function or a callable object, which can run without adding to its tallies."""
    if isinstance(decoder, FunctionType):
        values = _copies(_closure(decoder))
        names = decoder.__code__.co_freevars
        cells = tuple(CellType(values[name]) if name in values else CellType() for name in names)
        space = _copies(decoder.__globals__)
        twin = FunctionType(decoder.__code__, space, decoder.__name__, decoder.__defaults__, cells)
        twin.__kwdefaults__ = decoder.__kwdefaults__
        return functools.update_wrapper(twin, decoder)
    if not (isinstance(decoder, type | MethodType) or is_module(decoder)):
        with suppress(TypeError, copy.Error):
            duplicate = copy.copy(decoder)
            vars(duplicate).update(_copies(vars(decoder)))
            return duplicate
    return decoder


def _copies(variables: Mapping[str, Any]) -> dict[str, Any]:
    return {k: copy.copy(v) if isinstance(v, _MUTABLE) else v for k, v in variables.items()}


def _is_stage(value: object) -> bool:
    return isinstance(value, Decoder | FunctionType) or is_module(value)


def _arguments(value: object) -> list[str]:
    with suppress(TypeError, ValueError):
        return list(inspect.signature(type(value)).parameters)
    return []


def _closure(function: FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            found[name] = cell.cell_contents
    return found


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _names(code: CodeType, action: str) -> set[str]:
    """The variables from outside `code` that it does "LOAD" or "STORE"."""
    return {
        step.argval
        for step in _instructions(code)
        if step.opname == f"{action}_GLOBAL"
        or (step.opname == f"{action}_DEREF" and step.argval in code.co_freevars)
    }


def _array(value: Any) -> list[str]:
    kind, shape = str(value.dtype), str(tuple(value.shape))
    if is_tensor(value):
        value = value.detach().cpu()
        value = (value.double() if value.is_floating_point() else value).numpy()
    data = repr(value.tolist()).encode() if kind == "object" else value.tobytes()
    return [kind, shape, hashlib.sha256(data).hexdigest()]


def _text_digest(module: ModuleType) -> str | None:
    with suppress(OSError, TypeError, AttributeError):
        return hashlib.sha256(Path(str(module.__file__)).read_bytes()).hexdigest()
    return None
