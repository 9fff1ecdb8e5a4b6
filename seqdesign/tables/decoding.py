"""From a file's bytes to its text."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from seqdesign.names import fold, hint, quoted
from seqdesign.tables.faults import TableError, note

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950"]
_WESTERN = re.compile(r"[À-ÿ°µ²³¹±·–—‘’“”€‰…§½¼¾©®ºª«»£ŠšŽžŒœ\xa0]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"PK\x03\x04": "a zip archive",
    b"PAR1\x15": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "an image",
    b"\x93NUMPY": "a NumPy array",
    b"%PDF-": "a PDF",
    b"#!TDV": "a binary Tecplot file",
    b"#!SZPLT": "a binary Tecplot file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"{\\rtf": "rich text",
}


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, refused unread if it is over the limit. Pipes are read up to the limit."""
    try:
        with path.open("rb") as file:
            data = None if path.stat().st_size > limit else read_up_to(file, limit + 1)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob(f"*{path.suffix}")] if path.suffix[1:].isalnum() else []
        advice = hint(path.name, beside) if beside else "Check the path."
        raise FileNotFoundError(f"{path} does not exist. {advice}") from None
    except IsADirectoryError:
        raise TableError(f"{path} is a folder. Name a file in it.") from None
    if data is None or len(data) > limit:
        raise TableError(f"{path} is larger than the limit of {limit // 2**20} MB. Is it the right file?")
    return data


def read_up_to(file: BinaryIO, most: int) -> bytes:
    """As `file.read(most)`, which would set that much memory aside however short the file."""
    chunks = []
    while most and (chunk := file.read(min(most, 2**20))):
        chunks.append(chunk)
        most -= len(chunk)
    return b"".join(chunks)


def decode(data: bytes, source: str, *, encoding: str | None = None, expect: Sequence[str] = ()) -> str:
    """The text, with \\n for every line end and accents composed. `expect` holds words that settle the code page."""
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise TableError(f"{source} is {what}, not plain text. Save it as text (for a table, CSV or xlsx).")
    encoding = _marked_encoding(data) or encoding
    if not encoding:
        _refuse_binary(data[:4096].decode("latin-1"), source)
    text = _decode_as(data, encoding, source) if encoding else _decode_unmarked(data, source, expect)
    _refuse_binary(text[:4096], source)
    # Joined files keep each part's byte-order mark; DOS ends a file with Ctrl-Z; fixed-width exports pad with NUL.
    for invisible in "\ufeff\u200b\x1a\x00":
        text = text.replace(invisible, "")
    text = re.sub(r"\x1b\[[0-9;]*m", "", text)
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _refuse_binary(start: str, source: str) -> None:
    if len(re.findall("[\x01-\x08\x0e-\x19]", start)) > 8:
        raise TableError(f"{source} holds binary data, not text. Save it as text (for a table, CSV or xlsx).")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def _decode_as(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        advice = hint(encoding, ["utf-8", "utf-16", *_CODE_PAGES])
        raise TableError(f"There is no encoding {quoted(encoding)}. {advice}") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise TableError(f"{source}, line {line}: this is not {encoding} text. Save the file again as UTF-8.") from None


def _decode_unmarked(data: bytes, source: str, expect: Sequence[str]) -> str:
    if data.startswith(bytes(4096)):
        raise TableError(f"{source} starts with zero bytes, as a file may after a crash. Restore it from a copy.")
    text = data.decode("utf-8", "surrogateescape")
    first = _UNDECODED.search(text)
    if first is None:
        return text
    wanted = [fold(word) for word in expect if not word.isascii()]
    start = data[:100_000]
    pages = [page for page in _CODE_PAGES if all(word in fold(start.decode(page, "replace")) for word in wanted)]
    if wanted and len({data.decode(page, "replace") for page in pages}) == 1:
        return data.decode(pages[0], "replace")
    pages = pages or _CODE_PAGES

    # Byte by byte, so that a UTF-8 file with a few letters from another editor keeps both kinds.
    letters = {c: bytes([i]).decode("cp1252", "replace") for i in range(128, 256) if (c := chr(0xDC00 + i)) in text}
    western = all(map(_WESTERN.match, letters.values())) and not re.search(rb"[\x80-\xff]{4}", data)
    mostly_utf8 = 4 * sum(map(text.count, letters)) < len(data.translate(None, bytes(range(128))))
    page = "cp1252" if (western or mostly_utf8) and "cp1252" in pages else _likeliest_page(data, pages)
    line = text.count("\n", 0, first.start()) + 1
    note(f"{source}, line {line}: not UTF-8, so read as {page}. If names look wrong, give the encoding.")
    return text.translate(str.maketrans(letters)) if page == "cp1252" else data.decode(page, "replace")


def _likeliest_page(data: bytes, pages: list[str]) -> str:
    from charset_normalizer import from_bytes

    # Digits say nothing of the language, and would drown the few words that do.
    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", data[:1_000_000])))
    best = from_bytes(words, cp_isolation=pages).best()
    return best.encoding if best else pages[0]
