"""Fingerprints of code and settings. Stored replications are reused only where these match."""

import functools
import hashlib
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numba
import numpy as np
import scipy

_PACKAGE = Path(__file__).parents[1]
# The files that can change a replication's numbers.
_NUMERICAL = ("kernels/*.py", "model/*.py", "study/batch.py", "study/methods.py", "study/outputs.py",
              "study/own_methods.py", "study/processes.py", "study/seeding.py")  # fmt: skip


def digest(*parts: object) -> str:
    """A short hash of values with a stable `repr`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@functools.cache
def code_fingerprint() -> str:
    """The package's numerical code, and the libraries under it."""
    paths = [path for pattern in _NUMERICAL for path in sorted(_PACKAGE.glob(pattern))]
    sources = [path.read_text(encoding="utf-8") for path in paths]
    return digest(sources, sys.version_info[:2], np.__version__, numba.__version__, scipy.__version__)


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is someone's own working code, as opposed to an installed library."""
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    if not file or not file.endswith(".py") or module.__name__.partition(".")[0] == "aldar_sim":
        return False
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return not installed and not Path(file).is_relative_to(sysconfig.get_path("stdlib"))


class _StablePickler(pickle.Pickler):
    def persistent_id(self, value: object) -> str | None:
        # SciPy's distributions hold NumPy's global generator, which differs from process to process.
        return "global generator" if value is np.random.mtrand._rand else None


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


class Closure:
    """All that a value depends on: a function's bytecode, and the helpers and constants that it reaches.

    Comments and layout do not count, nor do other functions in its file. A library counts by its version.
    """

    def __init__(self, root: Any) -> None:
        self.modules: set[ModuleType] = set()  # the user's own, which workers may not have
        self._seen: set[tuple[int, tuple[str, ...]]] = set()
        self._root = getattr(root, "py_func", root)
        self.fingerprint = digest(self._describe(root))

    def _describe(self, value: Any, names: tuple[str, ...] = ()) -> object:
        match value:
            case None | bool() | int() | float() | complex() | str() | bytes():
                return value
            case list() | tuple():
                return [self._describe(item) for item in value]
            case set() | frozenset():
                return sorted(repr(self._describe(item)) for item in value)
            case Mapping():
                return [self._describe(pair) for pair in value.items()]
            case np.ndarray() if value.dtype != object:
                return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
            case CodeType():
                layout = value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
                return layout, self._describe(value.co_consts)
            case functools.partial():
                return self._describe((value.func, value.args, value.keywords))
            case MethodType():
                return self._describe((value.__func__, value.__self__))
            case staticmethod() | classmethod():
                return self._describe(value.__func__)
            case property():
                return self._describe(value.fget)
            case functools.cached_property():
                return self._describe(value.func)
            case ModuleType() | FunctionType() | type():
                return self._describe_code(value, names if isinstance(value, ModuleType) else ())
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            return self._describe((value.py_func, value.targetoptions))
        if isinstance(wrapped := getattr(value, "__wrapped__", None), FunctionType):
            return self._describe(wrapped)
        return self._describe_instance(value)

    def _is_new(self, value: object, names: tuple[str, ...] = ()) -> bool:
        before = len(self._seen)
        self._seen.add((id(value), names))
        return len(self._seen) > before

    def _describe_code(self, value: Any, names: tuple[str, ...]) -> object:
        home = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
        if home and not is_users(home) and value is not self._root:
            library = sys.modules.get(home.__name__.partition(".")[0])
            return home.__name__, value.__name__, str(getattr(library, "__version__", ""))
        if home and is_users(home) and home.__name__ != "__main__":
            self.modules.add(home)
        if not self._is_new(value, names):
            return getattr(value, "__qualname__", "module")
        if isinstance(value, ModuleType):
            return [(name, self._describe(vars(value)[name], names)) for name in names if name in vars(value)]
        if isinstance(value, type):
            own = {
                k: v for k, v in vars(value).items() if isinstance(v, FunctionType) or not k.startswith(("__", "_abc"))
            }
            return self._describe((value.__bases__, own))
        names = tuple(dict.fromkeys(_names_in(value.__code__)))
        reached = [value.__globals__[name] for name in names if name in value.__globals__]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                reached.append(cell.cell_contents)
        own_parts = self._describe((value.__code__, value.__defaults__, value.__kwdefaults__))
        return own_parts, [self._describe(item, names) for item in reached]

    def _describe_instance(self, value: Any) -> object:
        kind = self._describe(type(value))
        if is_users(sys.modules.get(type(value).__module__)) and hasattr(value, "__dict__"):
            return kind, self._is_new(value) and self._describe(vars(value))
        stream = io.BytesIO()
        with suppress(Exception):  # what cannot be pickled counts by its type alone
            _StablePickler(stream, protocol=5).dump(value)
        return kind, hashlib.sha256(stream.getvalue()).hexdigest()
