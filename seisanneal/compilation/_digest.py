"""Digests of everything that numba compiles into a kernel.

numba compiles a kernel together with the functions that it calls and the constants that it reads,
but checks only the kernel's own file before it reuses cached code. These digests cover the rest.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import extending, types

_COMPILER_OPTIONS = Path(__file__).with_name("_jit.py")
_OVERLOADING_DECORATORS = (
    extending.lower_builtin,
    extending.overload,
    extending.overload_attribute,
    extending.overload_method,
)


def file_digest(path: Path) -> str:
    return _digest([path.read_bytes()])


def kernel_digest(kernel: Callable[..., Any]) -> str:
    """A digest of a kernel and of the functions, classes and constants that it refers to.

    References are followed through this package and the kernel's own, and not into libraries.
    """
    packages = {_package(__name__), _package(kernel.__module__)}
    return _digest([_COMPILER_OPTIONS.read_bytes(), *_Dependencies(packages).contents(kernel)])


def signature_digest(signature: Iterable[types.Type]) -> str:
    """A digest of the types of a kernel's arguments.

    It includes the fields of named tuples, since compiled code reads a field by its position.
    """
    return _digest(text.encode() for kind in signature for text in _type_descriptions(kind))


def _type_descriptions(kind: Any) -> Iterator[str]:
    yield f"{kind} {getattr(kind, 'instance_class', '')} {getattr(kind, 'fields', '')}"
    for member in getattr(kind, "types", ()):
        yield from _type_descriptions(member)


class _Dependencies:
    """A depth-first traversal of the objects that code refers to, each visited once."""

    def __init__(self, packages: set[str]) -> None:
        self._packages = packages
        self._visited: set[Any] = set()

    def contents(self, item: Any) -> Iterator[bytes]:
        """Bytes that describe an object, and are the same in every process."""
        if callable(item) and not isinstance(item, type):
            item = inspect.unwrap(item)  # from a numba dispatcher or intrinsic to its function
        if isinstance(item, FunctionType | type):
            yield f"{item.__module__}.{item.__qualname__}".encode()
            if self._is_followed(item.__module__) and self._is_first_visit(item):
                yield from self._definition(item)
        elif isinstance(item, CodeType):
            yield item.co_code
            yield from self.contents((item.co_names, item.co_consts))
        elif isinstance(item, np.ndarray):
            yield f"{item.dtype}{item.shape}".encode() + item.tobytes()
        elif isinstance(item, tuple | list):
            yield f"{len(item)} {getattr(item, '_fields', '')}".encode()
            for member in item:
                yield from self.contents(member)
        elif isinstance(item, dict):
            yield from self.contents(list(item.items()))
        elif isinstance(item, set | frozenset):
            yield repr(sorted(map(repr, item))).encode()
        elif np.isscalar(item) or isinstance(item, np.dtype | types.Type):
            yield repr(item).encode()
        else:
            yield from self.contents(type(item))

    def _definition(self, item: FunctionType | type) -> Iterator[bytes]:
        yield from self._source(sys.modules.get(item.__module__))
        if isinstance(item, FunctionType):
            # The bytecode is what gets compiled, even if the file has changed since its import.
            closure = [cell.cell_contents for cell in item.__closure__ or ()]
            named = list(self._named_values(item.__globals__, _names(item.__code__)))
            yield from self.contents([item.__code__, item.__defaults__, closure, named])
        elif issubclass(item, tuple):  # Compiled code cannot call the methods of a named tuple.
            yield from self.contents([getattr(item, "_fields", ()), item.__new__.__defaults__])
        else:
            yield from self.contents([item.__bases__, _functions(item)])

    def _source(self, module: ModuleType | None) -> Iterator[bytes]:
        """The text of a module, which covers its decorators, and any overloads that it defines."""
        path = getattr(module, "__file__", None)
        if path is None or not self._is_first_visit(module):
            return
        yield Path(path).read_bytes()
        # No kernel refers to an overload by name, so all the functions of its module count.
        functions = _functions(module)
        if any(decorator in functions for decorator in _OVERLOADING_DECORATORS):
            yield from self.contents(functions)

    def _named_values(self, namespace: dict[str, Any], names: list[str]) -> Iterator[Any]:
        """The values of these global names, and of the same names in the modules among them."""
        for value in (namespace[name] for name in names if name in namespace):
            if not isinstance(value, ModuleType):
                yield value
            elif self._is_followed(value.__name__):
                others = [name for name in names if namespace.get(name) is not value]
                yield from self._named_values(vars(value), others)

    def _is_followed(self, module: str | None) -> bool:
        return _package(module or "") in self._packages

    def _is_first_visit(self, item: Any) -> bool:
        is_first = item not in self._visited
        self._visited.add(item)
        return is_first


def _names(code: CodeType) -> list[str]:
    """The global and attribute names in a function and in the functions nested in it."""
    nested = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for inner in nested for name in _names(inner))]


def _functions(owner: Any) -> list[FunctionType]:
    return [value for value in vars(owner).values() if isinstance(value, FunctionType)]


def _package(module: str) -> str:
    return module.partition(".")[0]


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
