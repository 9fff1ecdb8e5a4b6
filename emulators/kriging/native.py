"""The bridge to numba: the compile decorator, cacheable calls into LAPACK, and intrinsics."""

import copy
import inspect
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, event
from numba.core.registry import CPUDispatcher
from numba.extending import get_cython_function_address

from emulators.kriging.cache import KernelCache, report_unsaved

Function = TypeVar("Function", bound=Callable[..., Any])

# Its own type does not allow for the hidden first argument.
intrinsic: Callable[[Any], Any] = numba.extending.intrinsic

_LANES = ir.VectorType(ir.DoubleType(), 8)

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_SHORT = 60  # basic blocks; a longer kernel gains nothing from being copied into its callers


def compiled(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL.

    Sums keep the order they are written in. A short callee is optimised again inside each caller, and which copy runs
    depends on what came from the cache, so reordered sums would round differently in the process that compiled them.
    """
    return cast(Function, _Entry(_Body(function, no_cpython_wrapper=True)))


def inlined(function: Function) -> Function:
    """For a kernel that takes another as an argument. Its callers can be cached only if it is written into them."""
    return cast(Function, _Kernel(function, inline="always"))


class _Kernel(CPUDispatcher):
    """A function that numba compiles with this package's options and cache."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, targetoptions=_OPTIONS | options)
        # Without a folder to write to, or without source files, each process compiles.
        with suppress(RuntimeError, OSError):
            self._cache = KernelCache(self, _own_source())


class _Body(_Kernel):
    """A kernel as other kernels call it.

    numba would copy it into each of them, and into their callers, and optimise every copy again, which takes a third
    of the time. So a long one is compiled once, and called by a symbol.
    """

    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One version serves every value of a constant argument."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def add_overload(self, result: Any) -> None:
        super().add_overload(result)
        if not isinstance(self._cache, KernelCache):
            return
        described, library = copy.copy(result.fndesc), result.library
        described.mangled_name = self._cache.symbol(result.signature.args)
        binding.add_symbol(described.mangled_name, library.get_pointer_to_function(result.fndesc.mangled_name))
        if sum(1 for part in library._get_module_for_linking().functions for _ in part.blocks) > _SHORT:
            self.targetctx.remove_user_function(result.entry_point)
            self.targetctx.insert_user_function(result.entry_point, described)


class _Entry(_Kernel):
    """A kernel as Python calls it. Most are never called so, and are spared the code that unpacks arguments."""

    def __init__(self, body: _Body) -> None:
        function, self._body = body.py_func, body
        names = ", ".join(inspect.signature(function).parameters)
        source = "\n" * (function.__code__.co_firstlineno - 1) + f"def entry({names}): return _body({names})"
        namespace: dict[str, Any] = {"__name__": function.__module__, "_body": body}
        exec(compile(source, function.__code__.co_filename, "exec"), namespace)
        entry = namespace["entry"]
        entry.__qualname__, entry.__defaults__ = f"{function.__qualname__}_entry", function.__defaults__
        super().__init__(entry)
        self.__name__, self.__doc__ = function.__name__, function.__doc__

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._body)


@cache
def _own_source() -> bytes:
    """This file holds the compiler's options and the intrinsics, so an edit to it outdates every kernel."""
    return Path(__file__).read_bytes()


class _Notice(event.Listener):
    """A listener that says once why the first use is slow."""

    said = threading.Event()

    def on_start(self, event: Any) -> None:
        if not self.said.is_set() and isinstance(kernel := event.data["dispatcher"], _Kernel):
            self.said.set()
            print("seqdesign: compiling numerical code for this machine; later uses start at once.", file=sys.stderr)
            if not isinstance(kernel._cache, KernelCache):
                report_unsaved("no folder is writable")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def fortran(library: str, name: str) -> Any:
    """A routine of SciPy's "blas" or "lapack", for kernels to call with one tuple of its arguments.

    Arrays go as they are, and scalars by reference. The call returns the last integer, which is LAPACK's status.
    """
    symbol = f"seqdesign_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def typer(context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers, status = [], None
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True):
                if isinstance(kind, types.Array):
                    pointer = context.make_array(kind)(context, builder, value).data
                elif isinstance(kind, types.Integer) and kind != types.uint8:
                    status = pointer = cgutils.alloca_once_value(
                        builder, context.cast(builder, value, kind, types.int32)
                    )
                else:
                    pointer = cgutils.alloca_once_value(builder, value)
                pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
            prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers)
            return builder.load(status)

        return types.int32(arguments), generate

    return intrinsic(typer)


@intrinsic
def shift_into_exponent(context: Any, value: Any) -> Any:
    """The float whose exponent field is the lowest bits of another float."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(64))
        return builder.bitcast(builder.shl(bits, ir.Constant(ir.IntType(64), 52)), ir.DoubleType())

    return types.float64(types.float64), generate


@intrinsic
def dot_in_lanes(context: Any, a: Any, b: Any, blocks: Any) -> Any:
    """The inner product of the first 8 × `blocks` values, as eight running sums that are then added in pairs."""
    if a.layout != "C" or b.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        starts = [
            builder.bitcast(context.make_array(kind)(context, builder, value).data, _LANES.as_pointer())
            for kind, value in zip(signature.args[:2], values, strict=False)
        ]
        sums = cgutils.alloca_once_value(builder, _LANES([0.0] * 8))
        with cgutils.for_range(builder, values[2]) as loop:
            factors = [builder.load(builder.gep(start, [loop.index]), align=8) for start in starts]
            builder.store(builder.call(_fused(builder), [*factors, builder.load(sums)]), sums)
        total = builder.load(sums)
        for half in (4, 2, 1):
            upper = ir.VectorType(ir.IntType(32), 8)([(lane + half) % 8 for lane in range(8)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, upper))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(a, b, types.int64), generate


def _fused(builder: Any) -> Any:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(_LANES, [_LANES] * 3), "llvm.fmuladd.v8f64")


@intrinsic
def eliminate_tile(
    context: Any,
    c: Any,
    c_at: Any,
    a: Any,
    a_at: Any,
    a_down: Any,
    a_along: Any,
    b: Any,
    b_at: Any,
    stride: Any,
    count: Any,
    t: Any,
) -> Any:
    """C ← T⁻¹ (C − A B) for one tile of 4 × 8, held in vector registers, which plain loops do not achieve.

    Each matrix is a flat array and the index of its corner. A is 4 × count, with its own steps down and along. B is
    count × 8, and its rows and C's lie `stride` apart. T is 4 × 4 and lower triangular, with its diagonal inverted.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        c, c_at, a, a_at, a_down, a_along, b, b_at, stride, count, t = (
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values, strict=True)
        )
        fused, whole = _fused(builder), ir.IntType(64)

        def at(start: Any, index: Any, step: Any) -> Any:
            return builder.add(start, builder.mul(index, step))

        def row(array: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(array, [index]), _LANES.as_pointer())

        def spread(array: Any, index: Any) -> Any:
            one = builder.insert_element(_LANES(ir.Undefined), builder.load(builder.gep(array, [index])), whole(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), 8)([0] * 8))

        targets = [row(c, at(c_at, whole(r), stride)) for r in range(4)]
        sums = [cgutils.alloca_once_value(builder, builder.load(target, align=8)) for target in targets]
        with cgutils.for_range(builder, count) as loop:
            right, start = (
                builder.fneg(builder.load(row(b, at(b_at, loop.index, stride)), align=8)),
                at(a_at, loop.index, a_along),
            )
            for r, total in enumerate(sums):
                builder.store(
                    builder.call(fused, [spread(a, at(start, whole(r), a_down)), right, builder.load(total)]), total
                )
        solved: list[Any] = []
        for r, total in enumerate(sums):
            value = builder.load(total)
            for q, earlier in enumerate(solved):
                value = builder.call(fused, [spread(t, whole(4 * r + q)), builder.fneg(earlier), value])
            solved.append(builder.fmul(value, spread(t, whole(5 * r))))
            builder.store(solved[r], targets[r], align=8)
        return context.get_dummy_value()

    index = types.int64
    return types.void(c, index, a, index, index, index, b, index, index, index, t), generate
