"""A look through a workbook's XML, for what openpyxl does not tell: whether it is safe to load, and its formulas."""

import re
import zipfile
from xml.parsers import expat

from seqdesign.tables.faults import MAX_BYTES, TableError

# openpyxl holds a part's elements as Python objects, apart from rows and texts, which it takes one at a time.
_MOST_ELEMENTS = 12_000_000
_MOST_HELD = 300_000
_MOST_PARTS = 10_000
_DEEPEST = 50
_CHUNK = 2**20
_NOT_LOADED = re.compile(r"calcChain|pivotCache|externalLink|drawings/|charts/|customXml|comments|media/", re.I)


class Archive:
    """The parts of an xlsx file, checked against the limits.

    formulas: by part, the (row, column) of each formula, counted from 1, and whether it has a stored value.
    uncalculated: whether the writer says that the stored values are not the formulas' results.
    """

    def __init__(self, archive: zipfile.ZipFile, source: str) -> None:
        self.source = source
        self.formulas: dict[str, dict[tuple[int, int], bool]] = {}
        self.uncalculated = False
        entries = archive.infolist()
        if "[Content_Types].xml" not in archive.namelist():
            raise TableError(f"{source} is an archive, but no Excel workbook. Save the table as xlsx or CSV.")
        if sum(entry.file_size for entry in entries) > MAX_BYTES:
            raise TableError(f"{source} unpacks to more than the limit of {MAX_BYTES >> 20} MB. Save it as CSV.")
        self._refuse_if(len(entries) > _MOST_PARTS, f"more than {_MOST_PARTS:,} parts")
        parts = [e for e in entries if e.filename.endswith((".xml", ".rels")) and not _NOT_LOADED.search(e.filename)]
        self._count(archive, parts)
        for part in parts:
            self._scan(archive, part)

    def _count(self, archive: zipfile.ZipFile, parts: list[zipfile.ZipInfo]) -> None:
        """Refuse by counting brackets, which is a hundred times quicker than parsing."""
        elements = 0
        for part in parts:
            with archive.open(part) as file:
                while chunk := file.read(_CHUNK):
                    elements += chunk.count(b"<") - chunk.count(b"</")
                    self._refuse_if(elements > _MOST_ELEMENTS, f"more than {_MOST_ELEMENTS:,} XML elements")
                    self._refuse_if(len(chunk) == _CHUNK and b"<" not in chunk, "a cell or tag of over 1 MB")

    def _scan(self, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
        self._found = self.formulas[part.filename] = {}
        self._depth = self._held = self._row = self._column = 0
        self._held_outside: int | None = None
        self._cell: dict[str, str] = {}
        self._in_value = False
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.StartDoctypeDeclHandler = lambda *_: self._refuse_if(True, "XML that defines entities")
        with archive.open(part) as file:
            while chunk := file.read(_CHUNK):
                parser.Parse(chunk, False)
        parser.Parse(b"", True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self._depth += 1
        self._held += 1
        if self._depth > _DEEPEST or self._held > _MOST_HELD:
            self._refuse_if(self._depth > _DEEPEST, "XML that is nested too deeply")
            self._refuse_if(True, f"more than {_MOST_HELD:,} styles, ranges or cells in a row")
        self._in_value = tag in ("v", "t") and (self._row, self._column) in self._found
        if tag == "c":
            self._cell, self._column = attributes, _column(attributes.get("r", "")) or self._column + 1
        elif tag == "f" and self._held_outside is not None:
            self._found[self._row, self._column] = self._cell.get("t") == "str"  # whose value may be empty
        elif tag in ("row", "si"):
            self._held_outside = self._held - 1
            self._row, self._column = int(float(attributes.get("r", self._row + 1))), 0
        elif tag == "calcPr":
            on_load, on_save = attributes.get("fullCalcOnLoad"), attributes.get("calcOnSave")
            self.uncalculated = on_load in ("1", "true") or on_save in ("0", "false")

    def _text(self, text: str) -> None:
        if self._in_value and text.strip():
            self._found[self._row, self._column] = True

    def _end(self, tag: str) -> None:
        self._depth -= 1
        self._in_value = False
        if self._held_outside is not None and tag.rpartition(":")[2] in ("row", "si"):
            self._held, self._held_outside = self._held_outside, None

    def _refuse_if(self, beyond: bool, what: str) -> None:
        if beyond:
            raise TableError(f"{self.source} holds {what}, which is beyond the limits. Save the table as CSV.")


def _column(reference: str) -> int:
    """28 for AB7."""
    number = 0
    for letter in reference.rstrip("0123456789")[:4].upper():
        number = 26 * number + ord(letter) - 64
    return number
