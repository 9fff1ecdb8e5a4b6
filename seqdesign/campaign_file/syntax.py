"""From a campaign file's bytes to plain data, with advice on the slips that people make in TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from seqdesign.names import quoted
from seqdesign.tables.decoding import decode, read_bytes

MAX_BYTES = 2**20
MAX_DEPTH = 32

_TEXT_OR_REMARK = re.compile(
    r'"""(?:\\.|[^"\\]|"(?!""))*+"{0,5}|"(?:\\.|[^"\\\n])*+"?|' r"'{3}(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)

_ADVICE = (
    (r"[“”‘’]", "Use straight quotes, not a word processor's curly ones."),
    (r'"[^"]*\\', "Put text with backslashes (patterns, Windows paths) in single quotes."),
    (r"=\s*(#.*)?$", "Give a value after the =, or remove the line."),
    (r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\b", "Write true or false, in small letters."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, and no marks between thousands."),
    (r"(?<![\w.])(\.\d|\d+\.(?!\d))", "A number needs a digit on both sides of its point, as in 0.5 and 2.0."),
    (r"\{[^}]*$|,\s*\}", "Keep { ... } on one line, with no comma after its last item."),
    (r"^\s*\w+\s*:", "Write key = value."),
    (
        r"^\s*[^\"'=\[#]*[^\w\s.\"'=-][^=]*=|^\s*\w+ \w+.*=|^\s*\w*[^\x00-\x7f]",
        "Put quotes round a name like this one.",
    ),
    (r"[=\[,]\s*(?!true|false)[A-Za-z][^=]*$", "Put quotes round text."),
)


class CampaignFileError(ValueError):
    """A campaign file is wrong. The message names the place, the cause and the remedy."""


def read_toml(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The file's content, and its lines."""
    text = decode(read_bytes(path, MAX_BYTES), str(path))
    try:
        return _parse(text, path), text.split("\n")
    except CampaignFileError:
        # What comes along when a file is copied from a web page or a chat.
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", re.sub("[\xa0\u202f\u2009\u3000]", " ", text))
        return _parse(text, path), text.split("\n")


def _parse(text: str, path: Path) -> dict[str, Any]:
    _refuse_long_keys(text, path)
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise CampaignFileError(f"{path} is nested too deeply to be a campaign file.") from None
    except ValueError as error:
        if "integer string conversion" in str(error):
            raise CampaignFileError(f"{path} holds a number of over 300 digits. Is it the right file?") from None
        lines = text.rstrip().split("\n")
        cause, _, place = str(error).partition(" (at ")
        number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[number - 1].strip()[:300]
        advice = next((advice for slip, advice in _ADVICE if re.search(slip, line)), "Check its quotes and brackets.")
        if re.search("overwrite|twice|Duplicate", cause):
            cause, advice = "This is given twice", "Remove one."
        if number == 1 and "=" not in text:
            advice = "Is this a campaign file? `seqdesign init FOLDER` writes one."
        raise CampaignFileError(f"{path}, line {number}: {cause} in {quoted(line)}. {advice}") from None
    _refuse_extremes(values, path, 0)
    return values


def _refuse_long_keys(text: str, path: Path) -> None:
    """tomllib's time and memory grow with the square of the number of parts in a dotted key."""
    bare = _TEXT_OR_REMARK.sub(lambda match: "\n" * match[0].count("\n"), text)
    for number, line in enumerate(bare.split("\n"), 1):
        if any(piece.count(".") >= MAX_DEPTH for piece in re.split("[=,]", line)):
            raise CampaignFileError(
                f"{path}, line {number}: a key of over {MAX_DEPTH} parts is nested too deeply for a campaign file. "
                "If this is text, put quotes round it."
            )


def _refuse_extremes(value: Any, path: Path, depth: int) -> None:
    """What could not even be shown in a message."""
    if depth > MAX_DEPTH:
        raise CampaignFileError(f"{path} is nested too deeply to be a campaign file.")
    if isinstance(value, int) and value.bit_length() > 1024:
        raise CampaignFileError(f"{path} holds a number of over 300 digits. Is it the right file?")
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _refuse_extremes(item, path, depth + 1)
