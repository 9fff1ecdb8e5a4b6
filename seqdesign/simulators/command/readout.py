"""Find one output in what a program wrote: by pattern, in JSON, or as two columns of a table."""

import codecs
import contextlib
import io
import json
import math
import re
import reprlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from seqdesign.running.outcome import plain_values
from seqdesign.running.supervisor import STDOUT
from seqdesign.simulators.command.json_values import LARGEST, json_values

# Fortran writes D for E, and drops the letter when the exponent has three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eEdDqQ]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)
_BLOCK, _OVERLAP = 2**24, 2**16


class Readout:
    """One output's rule: the file to look in, and the pattern or JSON key that finds the number."""

    def __init__(self, name: str, rule: Any) -> None:
        rule = {"pattern": rule} if isinstance(rule, str | re.Pattern) else rule
        if not isinstance(rule, Mapping) or not rule or set(rule) - {"pattern", "json", "file"}:
            raise ValueError(
                f'Output "{name}" is {rule!r}. Give a pattern, or a dict of "pattern", "json" or "columns", '
                'and perhaps "file".'
            )
        if "pattern" in rule and "json" in rule:
            raise ValueError(f'Output "{name}" has both "pattern" and "json". Keep one.')
        self.name = name
        self.file = str(rule.get("file", STDOUT))
        self.key = str(rule.get("json", name))
        self.pattern = _compile(name, rule["pattern"]) if "pattern" in rule else None

    def describe(self) -> list[str]:
        return [self.file, self.pattern.pattern if self.pattern else self.key]

    def read(self, path: Path) -> Any:
        """Raises ValueError, with the reason why the run has failed."""
        where = "stdout" if self.file == STDOUT else path.name
        try:
            found = self._in_json(path, where) if self.pattern is None else _last_match(path, self.pattern)
        except OSError as error:
            raise ValueError(f'Output "{self.name}" is missing: cannot read {where} ({error.strerror}).') from None
        except MemoryError:
            raise ValueError(
                f'Output "{self.name}" cannot be read: {where} holds a value too large for memory, or of over '
                f"{LARGEST // 2**20} MB. Have the program write its outputs to a small file."
            ) from None
        if found is None and self.pattern:
            raise ValueError(f'Output "{self.name}" is missing: nothing in {where} matches {self.pattern.pattern}')
        if isinstance(found, list) and len(found) > 1:
            return plain_values(found)  # a curve, if the campaign takes this output for one
        number = math.nan if isinstance(found, list | dict) else parse_number(str(found))
        if not math.isfinite(number):
            raise ValueError(f'Output "{self.name}" is {reprlib.repr(found)[:80]} in {where}, not a finite number.')
        return number

    def _in_json(self, path: Path, where: str) -> Any:
        documents, found = 0, []
        with path.open("rb") as file:
            encoding = "utf-8-sig" if encoding_of(file.read(2)) == "utf-8" else "utf-16"
            file.seek(0)
            with io.TextIOWrapper(file, encoding, errors="replace") as text:
                for document in json_values(text):
                    documents += 1
                    with contextlib.suppress(LookupError, TypeError, ValueError):
                        found = [_follow(document, self.key)]
        if found:
            return found[0]
        lack = f'the JSON in {where} has no "{self.key}"' if documents else f"{where} holds no JSON"
        raise ValueError(f'Output "{self.name}" is missing: {lack}.')


class CurveReadout:
    """A curve's rule: the table to look in, and the columns of its steps and its values."""

    def __init__(self, name: str, rule: Mapping[str, Any]) -> None:
        from seqdesign.tables.curves import check_columns

        if other := sorted(set(rule) - {"columns", "file"}):
            raise ValueError(f'Output "{name}" has both "columns" and "{other[0]}". With columns, give only "file".')
        try:
            self.name, self.file, self.columns = name, str(rule.get("file", STDOUT)), check_columns(rule["columns"])
        except ValueError as error:
            raise ValueError(f'Output "{name}": {error}') from None

    def describe(self) -> list[str]:
        return [self.file, json.dumps(self.columns)]

    def read(self, path: Path) -> Any:
        """Raises ValueError, with the reason why the run has failed."""
        from seqdesign.tables.curves import read_curve

        where = "stdout" if self.file == STDOUT else path.name
        if not path.is_file():
            raise ValueError(f'Output "{self.name}" is missing: there is no {where}.')
        try:
            return read_curve(path, self.columns)
        except (OSError, ValueError) as error:
            raise ValueError(f'Output "{self.name}" cannot be read. {str(error).replace(str(path), where)}') from None


def readout_for(name: str, rule: Any) -> Readout | CurveReadout:
    return CurveReadout(name, rule) if isinstance(rule, Mapping) and "columns" in rule else Readout(name, rule)


def parse_number(text: str) -> float:
    """NaN for anything but one number."""
    match = _NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    return float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan


def encoding_of(start: bytes) -> str:
    """UTF-16 where it is marked. Read as UTF-8 with escapes, every other encoding keeps its bytes."""
    return {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(start[:2], "utf-8")


def _compile(name: str, pattern: Any) -> re.Pattern[str]:
    try:
        compiled = pattern if isinstance(pattern, re.Pattern) else re.compile(pattern, re.MULTILINE)
    except (re.error, TypeError) as error:
        raise ValueError(f'The pattern of output "{name}" is not a regular expression: {error}.') from None
    return compiled


def _last_match(path: Path, pattern: re.Pattern[str]) -> str | None:
    for text in _blocks_from_end(path, block=_BLOCK):
        found = None
        for match in pattern.finditer(text):
            found = next((group for group in match.groups() if group is not None), match[0])
        if found is not None:
            return found
    return None


def _blocks_from_end(path: Path, *, block: int) -> Iterator[str]:
    """Whole lines, last block first: a solver's log may be larger than memory."""
    with path.open("rb") as file:
        encoding, size = encoding_of(file.read(2)), file.seek(0, 2)
        for start in reversed(range(0, max(size, 1), block)):
            file.seek(start)
            content = file.read(min(block + _OVERLAP, size - start))
            text = content.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")
            if start + block + _OVERLAP < size:
                text = text.rpartition("\n")[0]
            yield text.partition("\n")[2] if start else text.removeprefix("\N{BYTE ORDER MARK}")


def _follow(document: Any, key: str) -> Any:
    if isinstance(document, dict) and key in document:
        return document[key]
    for part in key.split("."):
        document = document[int(part)] if isinstance(document, list) else dict(document)[part]
    return document
