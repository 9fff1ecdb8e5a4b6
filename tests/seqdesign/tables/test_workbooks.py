"""Formulas without results, and workbooks that are too large, too deep or damaged."""

import io
import re
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest

from seqdesign.tables import TableError, TableWarning

SHEET = "xl/worksheets/sheet1.xml"


def workbook(rows, *, calculated=False, part=SHEET, edit=lambda xml: xml):
    book = openpyxl.Workbook()
    book.calculation.fullCalcOnLoad = not calculated
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name).decode()) if name == part else old.read(name))
    return file.getvalue()


def storing(value, kind="n"):
    return lambda xml: re.sub(r"><f>(.*?)</f><v ?(/>|></v>)", rf' t="{kind}"><f>\1</f><v>{value}</v>', xml)


ONE_FORMULA = [["x", "y"], [1, 2], [2, "=A3*2"]]


@pytest.mark.parametrize(
    "content",
    [
        workbook(ONE_FORMULA),
        workbook(ONE_FORMULA, calculated=True),
        workbook(ONE_FORMULA, edit=storing(0)),
        workbook([["x", "y"], [1, 2], ["=A2+1", "=A3*2"]]),
    ],
    ids=["no value", "no value and no flag", "a placeholder", "a whole row"],
)
def test_a_formula_without_a_result_is_neither_zero_nor_a_failed_run(read, content):
    with pytest.raises(TableError, match=r"line 3: the formula in column .* has no stored value"):
        read(content)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("calculated", "edit", "value"), [(True, storing(0), 0), (False, storing(4), 4), (True, storing("", "str"), np.nan)]
)
def test_a_formulas_stored_result_is_read(read, calculated, edit, value):
    np.testing.assert_array_equal(read(workbook(ONE_FORMULA, calculated=calculated, edit=edit))["y"], [2, value])


def test_a_column_of_formulas_that_all_give_zero_is_reported(read):
    with pytest.warns(TableWarning, match='every formula in column "y" gives 0'):
        read(workbook([["x", "y"], [1, "=A2"], [2, "=A3"]], calculated=True, edit=storing(0)))


def test_a_formula_in_a_column_that_is_not_used_does_no_harm(read):
    table = read(workbook(ONE_FORMULA), expect=["x"])
    assert table["x"].tolist() == [1, 2]
    with pytest.raises(TableError, match="no stored value"):
        table["y"]


def test_a_sheet_without_a_header_takes_the_names_given(read):
    assert read(workbook([[1, 2], [3, 4]]), names=["a", "b"])["b"].tolist() == [2, 4]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda xml: xml.replace("<sheetData>", "<a>" * 100_000), "nested too deeply"),
        (lambda xml: xml.replace("</row>", "<c/>" * 400_000 + "</row>", 1), "cells in a row"),
        (lambda xml: xml.replace("<v>2", "<v>" + "2" * 3_000_000), "over 1 MB"),
        (lambda xml: '<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "defines entities"),
        (lambda xml: xml[:-30], "not a readable workbook"),
    ],
)
def test_a_damaged_or_bloated_sheet_is_refused(read, edit, message):
    with pytest.raises(TableError, match=message):
        read(workbook([["x", "y"], [1, 2]], edit=edit))


def test_a_small_file_takes_little_memory(read):
    tracemalloc.start()
    read("x,y\n1,2\n")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5_000_000


def test_running_out_of_memory_is_said_in_the_readers_words(read, monkeypatch):
    monkeypatch.setattr("seqdesign.tables.reading.decode", lambda *_, **__: bytes(2**60))
    with pytest.raises(TableError, match="too large for the memory"):
        read("x,y\n1,2\n")
