"""A private copy of all that a function can reach: its globals, closure, arguments and objects.

The copy has stand-ins for whatever cannot take terms. Nothing outside it is changed, so no other
thread or module ever sees one, and no term is left in the user's objects.
"""

import builtins
import contextlib
import copy
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from numbers import Number
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .arrays import Data, Traced, each_of, objects, picked, traced
from .paths import MARK
from .stand_ins import BUILT_INS, on_terms, stand_in_for
from .terms import Symbol, Term

LIBRARIES = {"numpy", "scipy", "isoflow", "pandas", "numba", "sympy", "xarray", "matplotlib"}
LIBRARIES |= sys.stdlib_module_names - {"__main__"}


def is_users(thing: Any) -> bool:
    parts = str(getattr(thing, "__module__", "")).split(".")
    return parts[0] not in LIBRARIES or "tests" in parts


@cache
def contents_of(code: CodeType) -> tuple[frozenset[str], tuple[Any, ...]]:
    """The names and the constants, with those of the functions inside it."""
    inner = [contents_of(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    names = frozenset(code.co_names).union(*(names for names, _ in inner))
    return names, (*code.co_consts, *(constant for _, constants in inner for constant in constants))


def item_of(values: Any, key: Any) -> Any:
    if isinstance(key, Term):
        return picked(np.asarray(values), key)
    return super(type(values), values).__getitem__(key)


class NumberList(list[Any]):
    __getitem__ = item_of


class NumberTuple(tuple[Any, ...]):
    __getitem__ = item_of


class ModuleView:
    def __init__(self, module: ModuleType, adapt: Callable[[Any], Any]) -> None:
        vars(self)["_source"] = module, adapt

    def __getattr__(self, name: str) -> Any:
        module, adapt = self._source
        vars(self)[name] = adapt(getattr(module, name))
        return vars(self)[name]


class Surroundings:
    def __init__(self) -> None:
        self.literals: list[Any] = []  # in the functions' own text
        self.outside: list[Any] = []  # the numbers that they may take from elsewhere
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._namespaces: dict[int, dict[str, Any]] = {}
        self._watched: list[tuple[Any, Any]] = []  # a container, and what it first held
        self._buffers: list[Any] = []  # arrays that the functions fill
        self._built_ins = vars(builtins) | BUILT_INS | {"__import__": self._import}

    def start_again(self, buffer: Any) -> bool:
        """Returns whether that can help."""
        is_new = id(buffer) in self._copies and not any(buffer is b for b in self._buffers)
        self._buffers.append(buffer)
        self._copies, self._namespaces, self._watched = {}, {}, []
        return is_new

    def _import(self, *arguments: Any, **options: Any) -> Any:
        return self.adapt(builtins.__import__(*arguments, **options))

    def adapt(self, value: Any) -> Any:
        if isinstance(value, Number):
            self.outside.append(value)
            return value
        if value is None or isinstance(value, str | Symbol | Traced):
            return value
        if id(value) not in self._copies:
            self._remember(value, value)  # for whatever leads back to it meanwhile
            self._remember(value, self._copy_of(value))
        return self._copies[id(value)][1]

    def _remember(self, value: Any, own: Any) -> Any:
        self._copies[id(value)] = value, own
        return own

    def _watch(self, container: Any) -> Any:
        self._watched.append((container, copy.copy(container)))
        return container

    def _copy_of(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, ModuleType):
            return ModuleView(value, self.adapt)
        if any(value is buffer for buffer in self._buffers):
            return traced(objects(value))
        if kind is np.ndarray:
            return value.view(Data) if value.dtype.kind in "fiucb" else value
        if kind is dict:
            own = self._remember(value, {})
            own.update({key: self.adapt(item) for key, item in value.items()})
            return self._watch(own)
        if kind is list:
            return self._watch(NumberList(map(self.adapt, value)))
        if kind is tuple:
            return NumberTuple(map(self.adapt, value))
        if isinstance(value, tuple) and hasattr(value, "_make"):
            return value._make(map(self.adapt, value))
        if kind is partial:
            function, arguments = self.adapt(value.func), self.adapt(value.args)
            return partial(function, *arguments, **self.adapt(value.keywords))
        if kind is np.vectorize:
            return on_terms(partial(each_of, self.adapt(value.pyfunc)), value)
        if kind.__module__.startswith("numba") and hasattr(value, "py_func"):
            return self.adapt(value.py_func)
        if kind is MethodType and is_users(value.__func__):
            return MethodType(self.adapt(value.__func__), self.adapt(value.__self__))
        if kind is FunctionType and is_users(value):
            return self._on_first_call(value)
        if kind is SimpleNamespace or (
            is_users(value) and (isinstance(value, type) or is_users(kind))
        ):
            # Some classes cannot be extended, and some objects cannot be copied.
            with contextlib.suppress(Exception):
                return self._class(value) if isinstance(value, type) else self._object(value)
        return stand_in_for(value)

    def _on_first_call(self, function: FunctionType) -> Callable[..., Any]:
        """A class may have many methods that are never called."""
        rebuilt = cache(partial(self._rebuilt, function))

        def call(*arguments: Any, **options: Any) -> Any:
            return rebuilt()(*arguments, **options)

        call.__dict__ = self._copy_of(vars(function)) if vars(function) else {}
        return call

    def _rebuilt(self, function: FunctionType) -> FunctionType:
        names, constants = contents_of(function.__code__)
        self.literals += constants
        theirs = function.__globals__
        namespace = self._namespaces.setdefault(
            id(theirs), {"__builtins__": self._built_ins, MARK: True}
        )
        wanted = (names | {"__name__", "__package__"}) & theirs.keys() - namespace.keys()
        added = {name: self.adapt(theirs[name]) for name in wanted}
        namespace.update(added)
        self._watched.append((namespace, added))
        cells = tuple(map(self._cell, function.__closure__ or ()))
        defaults = tuple(map(self.adapt, function.__defaults__ or ()))
        own = FunctionType(function.__code__, namespace, function.__name__, defaults, cells)
        own.__kwdefaults__ = self.adapt(function.__kwdefaults__)
        return own

    def _cell(self, cell: CellType) -> CellType:
        if id(cell) not in self._copies:
            own = self._remember(cell, CellType())
            with contextlib.suppress(ValueError):  # it is empty
                own.cell_contents = self.adapt(cell.cell_contents)
                self._watched.append((own, own.cell_contents))
        return self._copies[id(cell)][1]  # type: ignore[no-any-return]

    def _class(self, original: type) -> type:
        """Its ancestors are copied too, so that super() finds their copies."""
        members: dict[str, Any] = {"__module__": original.__module__, "__slots__": ()}
        for name, member in vars(original).items():
            if isinstance(member, staticmethod | classmethod):
                members[name] = type(member)(self.adapt(member.__func__))
            elif isinstance(member, property):
                members[name] = member.getter(self.adapt(member.fget))
            elif isinstance(member, FunctionType) or not name.startswith("__"):
                members[name] = self.adapt(member)
        bases = [self.adapt(base) for base in original.__bases__ if is_users(base)]
        return type(original)(original.__name__, (*bases, original), members)

    def _object(self, original: Any) -> Any:
        own = self._remember(original, copy.copy(original))
        if own is original:
            return own
        if is_users(type(own)):
            object.__setattr__(own, "__class__", self.adapt(type(original)))
        if hasattr(own, "__dict__"):
            vars(own).update({name: self.adapt(item) for name, item in vars(own).items()})
            self._watch(vars(own))
        return own

    def _changes(self, with_additions: bool) -> Iterator[tuple[Any, Any]]:
        for container, before in self._watched:
            if isinstance(container, CellType):
                if container.cell_contents is not before:
                    yield container, None
                continue
            keys = before if isinstance(before, dict) else range(len(before))
            is_dict = isinstance(container, dict)
            if len(container) != len(before) and not (is_dict and MARK in container):
                yield None, None
                if is_dict and with_additions:
                    yield from ((container, key) for key in container if key not in before)
            for key in keys:
                with contextlib.suppress(LookupError):
                    if container[key] is not before[key]:
                        yield container, key

    def forget_changes(self, has_branches: bool) -> bool:
        """Makes a term of each number that the calls have changed, so that it shows if a later call
        reads it. What a function without branches adds is taken for a cache. Returns whether they
        changed anything."""
        changes = list(self._changes(has_branches))
        for container, key in changes:
            if isinstance(container, CellType):
                container.cell_contents = remembered(container.cell_contents)
            elif container is not None:
                container[key] = remembered(container[key])
        return bool(changes or self._buffers)


def remembered(value: Any) -> Any:
    is_number = isinstance(value, Number | np.bool_ | Symbol)
    return Term("remembered") if is_number else value
