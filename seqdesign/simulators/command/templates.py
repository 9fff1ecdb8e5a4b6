"""Text with placeholders in it, such as `{{gap}}` or `{{2*r:10.4f}}`, to be filled in for each run."""

import re
import stat
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from seqdesign.expressions import Formula
from seqdesign.names import quoted
from seqdesign.simulators.command.readout import encoding_of
from seqdesign.space.rounding import write_number

# The escapes are {{"{{"}} and {{"}}"}}. A backslash would not do, as in C:\{{name}}, nor would more braces.
_BRACES = re.compile(r"""\{\{(?:[ \t]*(["'])(?P<escaped>\{\{|\}\})\1[ \t]*|(?P<text>[^{}\r\n]+))\}\}""")
_UNCLOSED = re.compile(r"\{\{[^{}]{1,200}\}\}?")
_FORMAT = re.compile(r"[<>^]?[-+ ]?#?0?(?P<width>[1-9]\d{0,2})?(?P<digits>\.\d{1,2})?(?P<kind>[deEfFgGs])?", re.ASCII)


class Placeholder(NamedTuple):
    """What stands between double braces: a name or a formula, and perhaps a format."""

    text: str
    value: str | Formula
    format: str = ""
    width: int | None = None
    precision: str = ""
    """The part of the format that rounds, such as ".4f"; empty if it only pads."""

    def __str__(self) -> str:
        return f"{{{{{self.text}}}}}"

    @property
    def names(self) -> set[str]:
        return {self.value} if isinstance(self.value, str) else self.value.names

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        if isinstance(self.value, str):
            return values[self.value]
        try:
            return self.value(values)
        except ValueError:
            raise ValueError(f"{self} has no finite value at {self._point(values)}.") from None

    def write(self, values: Mapping[str, Any]) -> str:
        """Raises ValueError if there is no such text. Without a format, a real has full precision."""
        value = self.evaluate(values)
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not self.format:
            return str(value)
        if self.format.endswith("s") or not (is_number or self.precision):
            text = format(str(value), self.format)
        elif isinstance(value, int | float):
            text = write_number(value, self.format)
        else:
            raise ValueError(f"{self} has a number's format, but is {quoted(value)}. Use a width alone, such as <8.")
        if self.width and len(text) > self.width:
            raise ValueError(
                f"{self} is {text.strip()} at {self._point(values)}: {len(text)} characters, too wide for its field of "
                f"{self.width}. Give it fewer decimals, an exponent or a wider field, or narrow the bounds."
            )
        return text

    def _point(self, values: Mapping[str, Any]) -> str:
        return ", ".join(f"{name} = {values[name]}" for name in sorted(self.names))


@lru_cache(maxsize=4096)
def read_placeholder(text: str, names: tuple[str, ...]) -> Placeholder:
    """Raises ValueError, with the reason, for text that is no placeholder and so stays as it is."""
    if text in names:
        return Placeholder(text, text)
    head, colon, spec = text.rpartition(":")
    head, spec = (head.strip(), spec) if colon and "`" not in spec else (text, "")
    parts = _FORMAT.fullmatch(spec)
    # Without a letter, `{{width: 10}}` is some other language's dict.
    if not parts or (not parts["kind"] and " " in spec) or (parts["digits"] and parts["kind"] in ("d", "s")):
        raise ValueError(f"{quoted(spec)} is not a format. Write one as in 10.4f, 12.5e, 5d or <8.")
    value = head if head in names else Formula(head, names)
    if isinstance(value, Formula) and not value.names:
        raise ValueError("It uses no input.")
    precision = (parts["digits"] or "") + (parts["kind"] or "").lower().replace("s", "")
    return Placeholder(text, value, spec, int(parts["width"]) if parts["width"] else None, precision)


def braced(text: str) -> Iterator[str]:
    """Whatever stands in double braces on one line, escapes aside."""
    return (match["text"].strip(" \t") for match in _BRACES.finditer(text) if match["text"])


def badly_braced(text: str) -> list[str]:
    """Double braces that are closed by a single one, or on another line."""
    return _UNCLOSED.findall(_BRACES.sub(" ", text))


def looks_formatted(text: str) -> bool:
    """Whether the text ends in a number's format, and so was surely meant as a placeholder."""
    parts = _FORMAT.fullmatch(text.rpartition(":")[2])
    return bool(":" in text and parts and parts["kind"] and (parts["width"] or parts["digits"]))


def mentions(text: str, names: Collection[str]) -> list[str]:
    """The names that the text holds as whole words. A digit may come first, as in `2r`."""
    return [name for name in names if re.search(rf"(?<![^\W\d]){re.escape(name)}(?!\w)", text, re.IGNORECASE)]


def fill(text: str, values: Mapping[str, Any]) -> str:
    """In one pass, so that a value is never taken for a placeholder. Raises ValueError if one cannot be written."""
    names = tuple(values)

    def replace(match: re.Match[str]) -> str:
        if match["escaped"]:
            return match["escaped"]
        try:
            placeholder = read_placeholder(match["text"].strip(" \t"), names)
        except ValueError:
            return match[0]
        return placeholder.write(values)

    return _BRACES.sub(replace, text)


class Template(NamedTuple):
    """A file as it was when the campaign began, so that an edit cannot change the simulator between two runs."""

    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, path: Path) -> "Template":
        content = path.read_bytes()
        encoding = encoding_of(content)
        return cls(content.decode(encoding, "surrogateescape"), encoding, stat.S_IMODE(path.stat().st_mode))

    @property
    def content(self) -> bytes:
        return self.text.encode(self.encoding, "surrogateescape")

    def write(self, path: Path, values: Mapping[str, Any]) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(fill(self.text, values).encode(self.encoding, "surrogateescape"))
        path.chmod(self.mode | stat.S_IWUSR)
