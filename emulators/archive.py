"""Saved emulators: one NumPy `.npz` file with no pickle in it. docs/formats.md describes it.

This module knows the file and no model. A file's claims about its own size are checked before memory is spent on them.
"""

import dataclasses
import json
import math
import zipfile
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import FitState, Matrix, Rows, Vector
from emulators.files import replacing
from emulators.inputs import Input, Scaling
from emulators.transforms import Transform

FORMAT, VERSION = "seqdesign-emulator", 2

# `write` does not compress, so its files pass at any size. These limits are for files that something else has made.
_MOST_UNPACKED = 2**27  # bytes beyond the file's own size
_MOST_HEADER = 2**24  # bytes, at four to a letter
_MOST_ARRAYS = 10_000
_DEEPEST = 20  # lists within lists in the header
_MOST_SCALED = 2**26  # runs × columns, where each value of a choice is a column


class Snapshot(NamedTuple):
    """All that a fitted emulator holds besides its options."""

    inputs: tuple[Input, ...]
    output: str
    X: Rows
    y: Vector
    variances: Vector | None  # of each run, where the user gave them
    forecasts: Matrix  # the error and the predicted sd of each run that `update` took in
    entropy: int  # with the number of runs, it seeds each fit and update
    state: FitState
    transform: Transform


@dataclasses.dataclass(frozen=True)
class _MissingFunction:
    """A stand-in for an option that was a function, which raises when something needs it."""

    option: str

    def __call__(self, *arguments: Any) -> NoReturn:
        raise ValueError(
            f"This emulator's {self.option} is a function of yours, which a file does not store. "
            f"Pass it again: emulators.load(path, {self.option}=...)."
        )


class _Refusal(Exception):
    """The reason why a file is not read, in words for the user."""


def damaged(path: Path, reason: str) -> ValueError:
    """The error for a file that cannot serve."""
    return ValueError(
        f"{path} is not a saved emulator, or is damaged: {reason}. Pass a file that an emulator's save() wrote."
    )


def too_large(path: Path) -> ValueError:
    """The error for a file that may be whole, but does not fit in memory."""
    return ValueError(f"{path} is too large for the memory that is free. Open it where there is more.")


def write(path: Path, model: str, options: dict[str, Any], fit: Snapshot) -> None:
    """Save a model's name, options and fit."""
    header = {
        "format": FORMAT,
        "version": VERSION,
        "model": model,
        "options": options,
        "inputs": fit.inputs,
        "output": fit.output,
        "entropy": fit.entropy,
    }
    X = fit.X.copy()
    for j, item in enumerate(fit.inputs):
        if item.choices:
            X[:, j] = [item.choices.index(value) for value in X[:, j]]
    arrays: dict[str, Any] = {
        "X": X.astype(float),
        "y": fit.y,
        "forecasts": fit.forecasts,
        "transform": np.array(fit.transform),
    }
    if fit.variances is not None:
        arrays["noise_variance"] = fit.variances
    arrays |= {f"state.{key}": value for key, value in fit.state.items()}
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, header=np.array(json.dumps(header, default=_to_json)), **arrays)


def read(path: Path) -> tuple[str, dict[str, Any], Snapshot]:
    """The inverse of `write`. Whatever is wrong with the file's content, the error is a `ValueError` that names it."""
    size = path.stat().st_size
    if size == 0:  # as pipes and devices are, which could be read for ever
        raise damaged(path, "it is empty")
    with path.open("rb") as file:
        try:
            arrays = _read_arrays(file, size)
            header = _read_header(arrays["header"])
            if header["version"] <= VERSION:
                options = {
                    option: _MissingFunction(option) if value is _MissingFunction else value
                    for option, value in header["options"].items()
                }
                return header["model"], options, _snapshot(header, arrays)
        except _Refusal as refusal:
            raise damaged(path, str(refusal)) from None
        except MemoryError:
            raise too_large(path) from None
        except KeyError as error:
            raise damaged(path, f"it lacks {error}") from None
        except Exception as error:  # zipfile, zlib, NumPy and json raise a dozen kinds between them
            raise damaged(path, "its content cannot be read") from error
    raise ValueError(
        f"{path} has format version {header['version']}, from a later seqdesign. Upgrade seqdesign to open it."
    )


def _require(holds: object, reason: str) -> None:
    if not holds:
        raise _Refusal(reason)


def _read_arrays(file: BinaryIO, size: int) -> dict[str, NDArray[Any]]:
    with zipfile.ZipFile(file) as bundle:
        entries = bundle.infolist()
        _require(len(entries) <= _MOST_ARRAYS, f"it holds {len(entries):,} arrays")
        unpacked = sum(max(entry.file_size, entry.compress_size) for entry in entries)
        _require(unpacked <= size + _MOST_UNPACKED, f"it is too large, at {unpacked // 10**6:,} MB unpacked")
        return {entry.filename.removesuffix(".npy"): _read_array(bundle, entry) for entry in entries}


def _read_array(bundle: zipfile.ZipFile, entry: zipfile.ZipInfo) -> NDArray[Any]:
    # zipfile unpacks the other methods without a limit.
    _require(entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), "it is packed in an unknown way")
    _require(entry.filename != "header.npy" or entry.file_size <= _MOST_HEADER, "its header is too large")
    with bundle.open(entry) as stream:
        _require(np.lib.format.read_magic(stream) == (1, 0), "an array is of an unknown kind")
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        _require(dtype.kind in "fiubU" and dtype.itemsize, "an array holds neither numbers nor text")
        _require(
            math.prod(shape) * dtype.itemsize == entry.file_size - stream.tell() and max(shape, default=0) < 2**31,
            "an array is not of the size that it states",
        )
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


def _read_header(text: NDArray[Any]) -> dict[str, Any]:
    try:
        header = json.loads(text.item(), object_hook=_from_json)
    except RecursionError:
        raise _Refusal("its header is nested too deeply") from None
    _require(header["format"] == FORMAT and header["version"] >= 1, "its header names another format")
    level = [header]
    for _ in range(_DEEPEST):
        nested = (item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list))
        level = [inner for items in nested for inner in items]
    _require(not level, "its header is nested too deeply")
    return dict(header)


def _snapshot(header: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Snapshot:
    inputs, output, entropy = tuple(header["inputs"]), header["output"], header["entropy"]
    _require(inputs and all(isinstance(item, Input) for item in inputs), "its header does not describe the inputs")
    _require(isinstance(header["model"], str) and type(entropy) is int and entropy >= 0, "its header is garbled")
    X, y, forecasts, variances = arrays["X"], arrays["y"], arrays["forecasts"], arrays.get("noise_variance")
    width = y.shape[1:2] if header["model"] == "curve" else ()
    count = y.size // math.prod(width)
    shapes = {"y": (max(count, 1), *width), "X": (count, len(inputs)), "noise_variance": (count,)}
    for name, shape in shapes.items():
        if name in arrays:
            _require(arrays[name].shape == shape and np.isfinite(arrays[name]).all(), f"its {name} is not whole")
    _require(forecasts.dtype.kind == "f" and forecasts.shape[1:] == (2,), "its forecasts are not whole")
    scaling = Scaling(inputs)
    _require(len(y) * scaling.width <= X.size + _MOST_SCALED, "its inputs have too many choices")
    rows = scaling.rows(X)
    for j, item in enumerate(inputs):
        if item.choices:
            _require(np.isin(X[:, j], range(len(item.choices))).all(), "a run has a choice that its input lacks")
            rows[:, j] = [item.choices[int(index)] for index in X[:, j]]
    state = {key.removeprefix("state."): value for key, value in arrays.items() if key.startswith("state.")}
    transform = Transform(*arrays["transform"].tolist()) if header["version"] > 1 else Transform()
    low, high, start, end, floor, ceiling = transform
    _require(
        low <= start < end <= high and low < y.min() and y.max() < high and floor < ceiling, "its scale is not whole"
    )
    return Snapshot(inputs, output, rows, y, variances, forecasts, entropy, state, transform)


def _to_json(value: Any) -> Any:
    if isinstance(value, Input):
        return {"$input": dataclasses.asdict(value)}
    if callable(value):
        return {"$function": getattr(value, "__name__", "")}
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    raise TypeError(f"{value!r} cannot be saved. Use numbers, text and lists of them in options and choices.")


def _from_json(fields: dict[str, Any]) -> Any:
    if "$input" in fields:
        return Input(**fields["$input"])
    return _MissingFunction if "$function" in fields else fields
