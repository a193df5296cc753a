"""A digest of what some Python objects would compute, which is the same in every process.

It follows the code as it is in memory: from a function to its closure and the globals that it
names, and from an object to its class. So a replaced constant changes the digest, as does an edit
to any module that is reached. Code from outside xdyna and its libraries has no digest. Neither has
an object of an unknown kind. A data file counts by the value of the cached function that reads it.
"""

import dataclasses
import enum
import functools
import hashlib
import importlib
import inspect
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
import llvmlite
import numpy as np
import scipy
from llvmlite import ir

from xdyna.tensor import Sym, Vec

VERSIONS = (sys.version, *(each.__version__ for each in (jax, jaxlib, llvmlite, np, scipy)))
# Those whose behaviour is settled by the versions.
_LIBRARIES = {"jax", "jaxlib", "llvmlite", "numpy", "scipy", "ml_dtypes", "builtins", "math"}
_LIBRARIES |= {"typing", "abc"}
_LIBRARIES |= {"collections", "contextlib", "dataclasses", "enum", "functools", "itertools"}
_LIBRARIES |= {"operator", "_operator", "_functools", "numbers", "difflib", "reprlib", "types"}
_LIBRARIES |= {"copy", "json", "re"}
# They store and find what was computed, and have no part in it.
_BYSTANDERS = {"xdyna.kernels.disk", "xdyna.kernels.identity", "xdyna.kernels.targets"}
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
# What Python and dataclasses add to a class or a module, and no kernel depends on.
_NOTES = {"__doc__", "__annotations__", "__dict__", "__weakref__", "__repr__", "_abc_impl"}
_NOTES |= {"__dataclass_fields__", "__dataclass_params__", "__orig_bases__", "__parameters__"}
_NOTES |= {"__slotnames__", "__annotate_func__", "__annotations_cache__", "__firstlineno__"}
_SLOTS = ("member_descriptor", "getset_descriptor", "_tuplegetter")


class Identity(NamedTuple):
    digest: str
    modules: set[str]  # of xdyna, that were reached
    # Each empties a memo that was reached. It may hold what the code gave before it was replaced.
    forgetters: list[Callable[[], None]]

    def forget(self) -> None:
        for forget in self.forgetters:
            forget()


class _UnknownError(Exception):
    pass


def identify(*roots: Any) -> Identity | None:
    try:
        return _Walk().through(roots)
    except _UnknownError:
        return None


def digest(*parts: Any) -> str:
    """Of values whose repr says all about them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:40]


def _is_own(module: Any) -> bool:
    return str(module).startswith(("xdyna.", "namedtuple_"))


def _is_library(module: Any) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _is_tool(member: Any) -> bool:
    """A module's import from the standard library. It counts only in a function that names it."""
    if not isinstance(member, type | types.ModuleType):
        return False
    return getattr(member, "__module__", member.__name__).split(".")[0] in sys.stdlib_module_names


def _library_name(value: Any) -> str | None:
    """If it is the very object that a library offers under that name."""
    module, name = getattr(value, "__module__", None), getattr(value, "__name__", None)
    if isinstance(value, np.ufunc | jax.numpy.ufunc):
        module = "numpy" if isinstance(value, np.ufunc) else "jax.numpy"
    if not isinstance(module, str) or not isinstance(name, str) or not _is_library(module):
        return None
    offered = getattr(sys.modules.get(module), name, None) is value
    return f"{module}.{name}" if offered or isinstance(value, type) else None


def _is_table(memo: Any) -> bool:
    """A cached function without arguments, as reads a data file. It stands for its value."""
    inner = memo.__wrapped__
    own = type(inner) is types.FunctionType and _is_own(inner.__globals__.get("__name__"))
    return own and hasattr(memo, "cache_clear") and not inspect.signature(inner).parameters


@functools.cache
def source(module: str) -> str:
    """It adds what leaves no trace in memory, such as the arguments of a decorator."""
    try:
        return digest(Path(getattr(sys.modules.get(module), "__file__", "")).read_bytes())
    except OSError:
        return ""


@functools.cache
def _code(code: types.CodeType) -> tuple[str, tuple[str, ...]]:
    """Its digest, and every global, attribute and module that it names."""
    names, constants = list(code.co_names), []
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            constant, inner = _code(constant)
            names += inner
        constants.append(sorted(map(repr, constant)) if type(constant) is frozenset else constant)
    shape = (code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars)
    return digest(code.co_code, code.co_names, constants, shape), tuple(dict.fromkeys(names))


class _Walk:
    def __init__(self) -> None:
        self.words: list[Any] = []
        self.waiting: list[Any] = []
        self.places: dict[int, int] = {}  # in `waiting`, by id
        self.modules: set[str] = set()
        self.forgetters: list[Callable[[], None]] = []

    def through(self, roots: Any) -> Identity:
        self.value(roots)
        for thing in self.waiting:  # which grows meanwhile
            self.definition(thing)
        sources = [source(module) for module in sorted(self.modules)]
        return Identity(digest(VERSIONS, self.words, sources), self.modules, self.forgetters)

    def each(self, label: Any, values: Iterable[Any]) -> None:
        self.words.append(label)
        for value in values:
            self.value(value)
        self.words.append(())

    def value(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN:
            self.words.append([value])
        elif kind in (tuple, list):
            self.each(kind.__name__, value)
        elif kind in (dict, types.MappingProxyType):
            self.each("dict", value.items())
        elif kind in (set, frozenset):
            self.each("set", sorted(value, key=repr))
        elif kind is np.ndarray or isinstance(value, np.generic):
            self.each(("array", value.dtype.str, value.shape), [value.tolist()])
        elif isinstance(value, np.dtype | ir.Type):
            self.words.append((kind.__name__, str(value)))
        elif isinstance(value, jax.tree_util.PyTreeDef):
            self.each("tree", [value.node_data(), *value.children()])
        elif isinstance(value, jax.sharding.Mesh):
            self.words.append([(each.id, each.device_kind) for each in value.devices.flat])
        elif isinstance(value, jax.sharding.PartitionSpec):
            self.words.append(repr(value))
        elif isinstance(value, tuple):
            self.each("record", [kind, *value])
        elif isinstance(value, enum.Enum):
            self.each("choice", [kind, value.value])
        elif isinstance(value, enum.EnumType):
            self.words.append(repr(value.__members__))
        elif isinstance(value, Vec | Sym):
            self.each("tensor", [kind, *value])
        elif dataclasses.is_dataclass(kind) and hasattr(value, "__dict__"):
            self.each("object", [kind, vars(value)])
        else:
            if id(value) not in self.places:
                self.places[id(value)] = len(self.waiting)
                self.waiting.append(value)
            self.words.append(self.places[id(value)])

    def definition(self, thing: Any) -> None:
        kind = type(thing)
        if name := _library_name(thing):
            self.words.append(name)
        elif kind is types.FunctionType:
            self.function(thing)
        elif kind is types.ModuleType and _is_library(thing.__name__):
            self.words.append(thing.__name__)
        elif kind is types.ModuleType and _is_own(thing.__name__):
            offered = {k: v for k, v in vars(thing).items() if k[:2] != "__" and not _is_tool(v)}
            self.members(thing.__name__, offered)
        elif isinstance(thing, type) and _is_own(thing.__module__):
            self.each(thing.__qualname__, thing.__bases__)
            self.members(thing.__module__, vars(thing))
        elif not _is_library(kind.__module__) and kind.__name__ not in _SLOTS:
            raise _UnknownError(thing)
        else:
            self.each(kind.__name__, self.contents(thing))

    def members(self, module: str, members: Mapping[str, Any]) -> None:
        self.modules.add(module)
        self.each(module, (member for member in members.items() if member[0] not in _NOTES))

    def function(self, function: types.FunctionType) -> None:
        scope, (code, names) = function.__globals__, _code(function.__code__)
        try:
            closure = [cell.cell_contents for cell in function.__closure__ or ()]
        except ValueError as error:  # a variable that is not bound yet
            raise _UnknownError(function) from error
        self.each(code, [closure, function.__defaults__, function.__kwdefaults__])
        if _is_library(module := scope.get("__name__", "")):
            return
        if not _is_own(module) or "xdyna" in names:  # a late import from the root is not followed
            raise _UnknownError(function)
        self.modules.add(module)
        named = [scope[name] for name in names if name in scope]
        self.each("globals", (self.narrowed(each, names) for each in named))
        self.each("imports", (importlib.import_module(name) for name in names if _is_own(name)))
        for library in named:
            if type(library) is types.ModuleType and _is_library(library.__name__):
                self.require_unreplaced(vars(library), names)

    def narrowed(self, thing: Any, names: Iterable[str]) -> Any:
        """Of a module, the members that a function names."""
        if type(thing) is not types.ModuleType or not _is_own(thing.__name__):
            return thing
        if thing.__name__ in _BYSTANDERS:
            return thing.__name__
        self.modules.add(thing.__name__)
        members = vars(thing)
        return {k: members[k] for k in names if k in members and not inspect.ismodule(members[k])}

    def require_unreplaced(self, library: Mapping[str, Any], names: Iterable[str]) -> None:
        for member in (library[name] for name in names if name in library):
            if type(member) in _PLAIN:
                self.value(member)
            elif type(member) is types.FunctionType:
                self.value(member if not _is_library(member.__globals__.get("__name__")) else None)
            elif not _is_library(getattr(member, "__module__", None) or type(member).__module__):
                raise _UnknownError(member)

    def contents(self, thing: Any) -> list[Any]:
        """Of a library's object that wraps other code."""
        if isinstance(thing, functools.partial):
            return [thing.func, thing.args, thing.keywords]
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if isinstance(thing, types.MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, types.BuiltinFunctionType) and isinstance(thing.__self__, type):
            return [thing.__self__, thing.__name__]
        if isinstance(thing, jax.custom_jvp | jax.custom_vjp):
            return [thing.fun]
        if type(thing).__name__ in _SLOTS or type(thing).__module__ in ("typing", "dataclasses"):
            return []  # fields, annotations and markers
        if isinstance(thing, types.GenericAlias | types.UnionType):
            return [thing.__args__]
        if not hasattr(thing, "__wrapped__"):
            raise _UnknownError(thing)
        if _is_table(thing):
            return [thing()]
        forget = getattr(thing, "cache_clear", None) or getattr(thing, "clear_cache", None)
        self.forgetters += [forget] if forget else []
        return [thing.__wrapped__]
