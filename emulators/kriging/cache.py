"""The disk cache of compiled kernels: numba's own, made to notice every change and to survive any damage.

numba stamps an entry with the date of the kernel's file, and so misses an edit to a callee or a constant in another.
Here the stamp is a digest of the code and the values that the kernel reaches. numba does not sync or check its files
either, so each entry also carries a checksum. Whatever cannot be read is compiled again, and whatever cannot be written
is left out.
"""

import hashlib
import logging
import pickle
from collections.abc import Iterator
from functools import cache, cached_property
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.core import caching, serialize

_kernels: dict[tuple[str, str], "KernelCache"] = {}  # by module and name
_symbols: dict[str, "_Callee"] = {}  # those that this process has loaded


class _Callee(NamedTuple):
    """One version of a kernel, which others call by its symbol."""

    symbol: str
    kernel: tuple[str, str]
    arguments: tuple[Any, ...]


class KernelCache(caching.FunctionCache):
    """The cache of one kernel. salt: whatever else decides the machine code, such as the compiler's options."""

    def __init__(self, kernel: Any, salt: bytes) -> None:
        super().__init__(kernel.py_func)
        self.kernel, self._salt = kernel, salt
        self._key = kernel.py_func.__module__, kernel.py_func.__qualname__
        _kernels[self._key] = self

    @cached_property
    def _stamp(self) -> bytes:
        """Made on first use and not at import, when the callees further down its module do not exist yet."""
        return hashlib.sha256(self._salt + "\n".join(_describe(self.kernel, set())).encode()).digest()

    @cached_property
    def files(self) -> "_CheckedFiles":
        return _CheckedFiles(self.cache_path, self._impl.filename_base, self._stamp)

    def symbol(self, arguments: tuple[Any, ...]) -> str:
        """A name for this version's code that, unlike numba's own, is the same in every process."""
        name = "seqdesign_" + hashlib.sha256(self._stamp + f"{self._key}{arguments}".encode()).hexdigest()[:32]
        _symbols[name] = _Callee(name, self._key, arguments)
        return name

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            target_context.refresh()
            callees, data = self.files.load(self._index_key(sig, target_context.codegen()))
            for callee in callees:  # LLVM would end the process if a symbol were missing
                _kernels[callee.kernel].kernel.compile(callee.arguments)
                if callee.symbol not in _symbols:
                    return None
            return self._impl.rebuild(target_context, data)
        except Exception:  # there is no entry, or a damaged pickle, which can raise anything
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            if self._impl.check_cachable(data):
                names = (function.name for function in data.library._final_module.functions)
                callees = [_symbols[name] for name in names if name in _symbols]
                self._impl.locator.ensure_cache_path()
                self.files.save(self._index_key(sig, data.codegen), (callees, self._impl.reduce(data)))
        except Exception as error:
            report_unsaved(getattr(error, "strerror", None) or type(error).__name__)


def lacks_code(package: str) -> bool:
    """Whether a module or package has kernels, and a cache that could keep them but holds none of them."""
    own = [each for (module, _), each in list(_kernels.items()) if f"{module}.".startswith(f"{package}.")]
    return bool(own) and not any(each.kernel.overloads for each in own) and not any(e.files.has_entries() for e in own)


@cache
def report_unsaved(reason: str) -> None:
    """Say, once for each reason, why the next process will have to compile too."""
    logging.getLogger("emulators").warning(
        "seqdesign: the compiled code cannot be kept (%s), so each process compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to.",
        reason,
    )


class _CheckedFiles(caching.IndexDataCacheFile):
    """A kernel's index and data files, where each entry proves that it is whole and is the one that was asked for.

    The index is written first. After a full disk, or a race of two processes, it can name a file with other code in it.
    """

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps((key, data))
        super().save(key, (self._checksum(payload), payload))

    def load(self, key: Any) -> Any:
        checksum, payload = super().load(key) or (b"", b"")
        if checksum != self._checksum(payload):
            return None
        saved_key, data = pickle.loads(payload)
        return data if saved_key == key else None

    def has_entries(self) -> bool:
        return bool(self._load_index())

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._source_stamp + payload).digest()

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # counted as empty, so that the next save replaces it
            return {}


def _describe(value: Any, seen: set[Any]) -> Iterator[str]:
    """Text that changes whenever this value would compile to something else, and is the same in every process."""
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, tuple):
        yield f"{getattr(value, '_fields', len(value))}"
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield from _describe((value.co_code, value.co_names, value.co_varnames, value.co_consts), seen)
    elif _is_record(value):
        yield from _describe((value.__name__, value._fields, tuple(value._field_defaults.values())), seen)
    elif issubclass(type(value), serialize.ReduceMixin) and hasattr(value, "__wrapped__"):  # a kernel or an intrinsic
        yield value.__name__
        if value not in seen:
            seen.add(value)
            yield from _describe(_ingredients(value.__wrapped__), seen)
    else:
        yield getattr(value, "__name__", type(value).__name__)


def _ingredients(function: Any) -> tuple[Any, ...]:
    """A function's code, and every value from outside that numba would freeze into it."""
    names, namespace = _names(function.__code__), function.__globals__
    used = [namespace[name] for name in names if name in namespace]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    visited = []
    for value in used:  # grows as it is read, to follow `package.module.CONSTANT`
        if isinstance(value, ModuleType) and value not in visited and value is not np:
            visited.append(value)
            used += [vars(value)[name] for name in names if name in vars(value)]
    # The order of an argument's fields is compiled in too, though only the annotations name its class.
    return function.__code__, function.__defaults__, *used, *filter(_is_record, namespace.values())


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]


def _is_record(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields")
