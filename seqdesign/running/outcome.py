"""What came of one run, as plain data that can cross between processes and be stored."""

import contextlib
import os
import re
import time
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from seqdesign.arguments import by_label

Values: TypeAlias = dict[str, Any] | list[Any]

LONGEST_ERROR = 4000

# An absolute path in quotes, which may hold spaces, or bare. Its last part is the group.
_ROOT = r"(?:/|[A-Za-z]:[\\/]|\\\\+(?=[\w.-]{2,}\\))"
_PATH = re.compile(
    rf"""(?<=["']){_ROOT}(?:[^"'\n]*[\\/])?([^"'\n\\/]+)(?=["'])"""
    rf"""|(?<![\w./\\…)\]}}~-]){_ROOT}(?!/)(?:[^\s"':;,()]*[\\/])?([^\s"':;,()\\/]+)"""
)


class Outcome(NamedTuple):
    """The values that a run gave, not yet checked, or else the error that ended it."""

    values: Values | None = None
    error: str | None = None
    seconds: float | None = None
    lost: bool = False
    """The run ended for a reason that says nothing of its inputs, and should start again."""


def call(simulate: Callable[[], Any]) -> Outcome:
    """Time a Python simulator, and turn whatever it returns or raises into an outcome."""
    start = time.perf_counter()
    try:
        outcome = Outcome(plain_values(simulate()))
    except (Exception, SystemExit) as error:
        outcome = Outcome(error=describe_exception(error))
    return outcome._replace(seconds=time.perf_counter() - start)


def plain_values(result: Any) -> Values:
    """What a simulator returned, as JSON can hold it: by name if it names its values, and else in a list."""
    result = by_label(result)
    if isinstance(result, Mapping):
        return {str(name): _plain(value) for name, value in result.items()}
    values = _plain(result)
    return values if isinstance(values, list) else [values]


def _plain(value: Any) -> Any:
    """Numbers as floats, and arrays as lists. Of anything else, only enough is kept for a message."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if not isinstance(value, str | bytes):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return float(value)
    return None if value is None else str(value)[:80]


def describe_exception(error: BaseException) -> str:
    """The exception as Python prints it, and the line that raised it."""
    text = shorten("".join(traceback.format_exception_only(error)).strip())
    ours = Path(__file__).parents[1]
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if ours not in Path(frame.filename).parents]
    if not frames:
        return text
    return f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno}, in {frames[-1].name})"


def without_paths(error: str, campaign: Path | None) -> str:
    """An error's text as it is recorded: true wherever the campaign is moved to, and silent on the machine's folders.

    Paths in the campaign's folder become relative to it, and others keep their last part.
    """
    ours = [(campaign, ""), (campaign.resolve(), "")] if campaign else []
    # These are known in full, so they are found even if they hold spaces.
    others = [
        (path, f"…{os.sep}") for path in (*(campaign.parents if campaign else ()), Path.home()) if " " in str(path)
    ]
    for folder, short in ours + others:
        for spelt in (f"{folder}{os.sep}", repr(f"{folder}{os.sep}")[1:-1]):
            error = re.sub(rf"(?<![\w.]){re.escape(spelt)}", short.replace("\\", r"\\"), error)

    def shortened(path: re.Match[str]) -> str:
        is_path = not path[0].startswith("/") or os.path.lexists("/" + path[0].split("/")[1])  # unlike J /kg/K
        return f"…/{path[1] or path[2]}" if is_path else path[0]

    return _PATH.sub(shortened, error)


def timed_out(seconds: float | None) -> str:
    return f"The run timed out: it was ended at its timeout of {seconds:g} s."


def shorten(text: str) -> str:
    half = LONGEST_ERROR // 2
    return text if len(text) <= LONGEST_ERROR else f"{text[:half]} … {text[-half:]}"
