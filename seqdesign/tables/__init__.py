"""Tables of runs, read as people really save them and written so that spreadsheets read them safely.

    table = read_table("runs.csv")
    X = table.matrix(["mach", "alpha"])
    y = table["CD"]                       # NaN where a run has no output

A file passes through `decoding` (bytes to text), the module for its format (`delimited`, `records`, `workbook`,
`tecplot`, `fluent` or `comsol`: text to rows of cells), `layout` (which row is the header, and which rows are data) and
`numerals` (cells to numbers).
"""

from seqdesign.tables.columns import Columns
from seqdesign.tables.faults import TableError, TableWarning
from seqdesign.tables.reading import read_table
from seqdesign.tables.writing import write_csv

__all__ = ["Columns", "TableError", "TableWarning", "read_table", "write_csv"]
