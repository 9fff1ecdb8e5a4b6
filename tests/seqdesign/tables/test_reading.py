import io
import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqdesign.tables import TableError, TableWarning, faults, read_table, reading, write_csv

CLEAN = "mach,alpha,drag\n0.125,-2,1250.5\n0.5,0,0.000015\n0.75,4,12\n"
VALUES = [[0.125, -2, 1250.5], [0.5, 0, 1.5e-5], [0.75, 4, 12]]
NAMES = ["mach", "alpha", "drag"]
HEAD, *BODY = CLEAN.splitlines(keepends=True)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.DataFrame(VALUES, columns=NAMES)

FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1250", "1.250"),
    "thousands spaces": EUROPEAN.replace("1250", "1\xa0250"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs that align": CLEAN.replace(",", "\t").replace("0.5\t", "0.5\t\t"),
    "spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": EUROPEAN.replace(";", "  "),
    "printed frame": FRAME.to_string(),
    "markdown": "```\n|mach|alpha|drag|\n|--|:-:|--|\n" + "".join(f"|{r.strip().replace(',', '|')}|\n" for r in BODY),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "title": 'Wing study, 3" chord\n\n' + CLEAN,
    "title padded by Excel": "Wing study,,\nRows,3,\n,,\n" + CLEAN + ",,\n,,\n",
    "group names": "inputs,,output\n" + CLEAN,
    "comments": "# made by hand\n" + HEAD + BODY[0] + "# second, better, batch\n\n" + "".join(BODY[1:]),
    "row commented out": CLEAN + "#0.9,1,2\n",
    "remark after a row": CLEAN.replace(",12\n", ",12 # slow\n"),
    "header's case and spaces": CLEAN.replace(HEAD, " MACH , Alpha,drag  \n"),
    "sep line": "sep=;\n" + EUROPEAN,
    "header behind a hash": "# run 7 of 9\n# " + CLEAN.replace(",", " "),
    "header behind a hash, commas": "#" + CLEAN,
    "header behind a hash, tabs": "#\t" + CLEAN.replace(",", "\t"),
    "header behind a percent sign": "% " + CLEAN.replace(",", " "),
    "joined": HEAD + BODY[0] + "\ufeff" + HEAD + "".join(BODY[1:]),
    "joined in another order": HEAD + "".join(BODY[:2]) + "drag,mach,alpha\n12,0.75,4\n",
    "R's write.table": '"mach" "alpha" "drag"\n' + "".join(f'"{i}" {r.replace(",", " ")}' for i, r in enumerate(BODY)),
    "R's write.csv": '"","mach","alpha","drag"\n' + "".join(f'"{i + 1}",{r}' for i, r in enumerate(BODY)),
    "pandas' index": FRAME.to_csv(),
    "pandas' index, twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "trailing separators": HEAD + "".join(BODY).replace("\n", ",\n"),
    "Fortran exponents": CLEAN.replace("0.000015", "1.5D-05").replace("1250.5", "0.12505+004"),
    "typographic minus": CLEAN.replace("-", "−"),
    "JSON lines": FRAME.to_json(orient="records", lines=True),
    "JSON array": FRAME.to_json(orient="records", indent=2),
    "long list of details": "Project,Wing\nRuns,3\nMach,0.8\nRe,1e6\nChord,1\n\n" + CLEAN,
    "joined with their banners": (
        "Batch 1 of 2\n" + HEAD + BODY[0] + "Batch 2 of 2\n" + CLEAN.replace(BODY[0], "")
    ).replace(",", " "),
    "Tecplot": 'VARIABLES = "mach", "alpha", "drag"\nZONE T="wing", I=3\n' + "".join(BODY).replace(",", " "),
    "a tab doubled in every row": HEAD.replace(",", "\t")
    + "".join(r.replace(",", "\t\t", 1).replace(",", "\t") for r in BODY),
    "JSON by pandas": FRAME.to_json(),
    "JSON under one key": json.dumps({"runs": FRAME.to_dict("records")}),
    "JSON columns": json.dumps(FRAME.to_dict("list")),
}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_ordinary_form_gives_the_same_table(read, form):
    table = read(FORMS[form])
    assert [name.lower() for name in table] == NAMES
    assert table.matrix(NAMES).tolist() == VALUES


@pytest.mark.parametrize(
    "content",
    [HEAD + "-,deg,N\n" + "".join(BODY), HEAD + "-,-,-\n" + "".join(BODY) + "Total,2,3\n", CLEAN + "End of data\n"],
)
def test_units_totals_and_remarks_are_left_out_with_a_word(read, content):
    with pytest.warns(TableWarning, match="left out line"):
        assert read(content).matrix(NAMES).tolist() == VALUES


@pytest.mark.parametrize(
    ("page", "name"), [("cp1252", "Température °C"), ("cp1251", "Температура"), ("cp932", "温度"), ("gbk", "温度")]
)
def test_an_expected_name_settles_the_code_page(read, page, name):
    assert read(CLEAN.replace("drag", name).encode(page), expect=[name])[name].tolist() == [1250.5, 1.5e-5, 12]


def test_a_name_that_several_code_pages_share_settles_nothing(read):
    content = "T °C,режим\n1,медленный\n2,быстрый\n".encode("cp1251")
    with pytest.warns(TableWarning, match="read as cp1251"):
        assert read(content, expect=["T °C"]).text("режим") == ["медленный", "быстрый"]


def test_a_guessed_code_page_is_reported(read):
    with pytest.warns(TableWarning, match="line 1: not UTF-8, so read as cp1252"):
        assert "Länge µm" in read(CLEAN.replace("drag", "Länge µm").encode("cp1252"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "no rows of numbers after line 1"),
        ("".join(BODY), "line 1: numbers, but no row above them that names their 3 columns"),
        (CLEAN.replace("0.5,", "n/a,"), 'line 3: "n/a" in column "mach". Fill it in'),
        (CLEAN.replace("0.5,", "#N/A,"), 'line 3: "#N/A" in column "mach"'),
        (CLEAN.replace("0.5,", "1_0,"), 'line 3: "1_0" in column "mach". Write it as a plain number'),
        (CLEAN.replace("0.5,", "10²,"), 'line 3: "10²"'),
        (CLEAN.replace(".", ","), "line 2: 5 cells, but the header on line 1 names 3"),
        (HEAD + "1,5,2,3\n2,5,3,4\n", "line 2: 4 cells, but the header on line 1 names 3"),
        ("mach\talpha\tdrag\n1,250\t2\t3\n", 'line 2: "1,250" in column "mach" may be 1.25 or 1250'),
        ("mach;alpha;drag\n1.250;2,5;3\n", 'line 2: "1.250" in column "mach" may be 1.25 or 1250'),
        (CLEAN.replace("0.5,", '"0.5,'), "line 3: a quote"),
        (CLEAN + "speed,angle,lift\n1,2,3\n", "line 5: a row without numbers"),
        (CLEAN + "1;2;3\n", "line 5: its separators differ"),
        (CLEAN.replace("alpha", "mach"), 'two different columns named "mach"'),
        (CLEAN.replace("alpha", "alfa"), 'no column "alpha". Did you mean "alfa"?'),
        ("mach alpha drag\n0.125 2 3\n1 2\n", "line 3: 2 values for 3 columns"),
        ('{"mach": 1}\n{"mach": 2', "line 2: broken JSON"),
        ('{"mach": ' + "[" * 100_000, "nested too deeply"),
        (b"\xd0\xcf\x11\xe0rest", "old or password-protected Excel"),
        (b"PK\x03\x04rest", "not a readable workbook"),
        (bytes(range(256)) * 4, "binary data"),
    ],
    ids=lambda value: str(value)[:30],
)
@pytest.mark.filterwarnings("ignore::seqdesign.tables.TableWarning")
def test_what_cannot_be_read_is_refused_with_its_place_and_cause(read, content, message):
    with pytest.raises(TableError, match=re.escape(message)):
        read(content).matrix(NAMES)


def test_the_decimal_option_settles_a_number_that_could_be_either(read):
    content = "a\tb\n1,250\t2\n"
    assert [read(content, decimal=mark)["a"][0] for mark in ",."] == [1.25, 1250]


@pytest.mark.parametrize("gap", ["", "NaN", "#DIV/0!", "diverged", "*******", "-inf"])
def test_an_output_without_a_value_is_nan(read, gap):
    np.testing.assert_array_equal(read(CLEAN.replace("0.000015", gap))["drag"], [1250.5, np.nan, 12])


def test_a_blank_in_aligned_columns_stays_in_its_column(read):
    table = read("mach  T (K)   drag\n0.10    300   1.50\n0.20          2.50\n0.30    320\n")
    np.testing.assert_array_equal([table["T (K)"], table["drag"]], [[300, np.nan, 320], [1.5, 2.5, np.nan]])


def test_a_failed_run_whose_inputs_are_all_text_is_a_row(read):
    table = read("flap,corner,y\nup,fast,failed\nup,slow,1\ndown,slow,\n")
    assert table.text("flap") == ["up", "up", "down"] and np.isnan(table["y"]).tolist() == [True, False, True]
    assert read("flap;corner\nup;slow\n", expect=["corner"]).text("corner") == ["slow"]


def test_doubled_tabs_are_not_taken_for_row_names(read):
    assert read("iteration\ty\n1\t\t3\n4\t\t6\n").matrix(["iteration", "y"]).tolist() == [[1, 3], [4, 6]]


def test_names_that_differ_only_in_case_stay_apart(read):
    assert read("T,t\n1,2\n").matrix(["t", "T"]).tolist() == [[2, 1]]
    with pytest.raises(TableError, match='no column "t"'):
        read("T,y\n1,2\n").matrix(["T", "t"])


def test_choices_match_in_any_case_and_spelling(read):
    table = read("corner,gain\nSLOW,2.0\nmax,5e-1\n")
    assert table.choices("corner", ["slow", "max"]) == ["slow", "max"]
    assert table.choices("gain", [0.5, 2]) == [2, 0.5]
    with pytest.raises(TableError, match=r'line 2: "SLOW".*Did you mean "slower"'):
        table.choices("corner", ["slower", "max"])


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(read):
    rows = [["Wing study"], [], [None, *NAMES], *([None, *row] for row in VALUES)]
    assert read(workbook(notes=[["See the next sheet"]], runs=rows)).matrix(NAMES).tolist() == VALUES
    both = workbook(old=[["x", "y"], [1, 2]], runs=rows)
    assert read(both, expect=["drag"]).lines == read(both, sheet="RUNS").lines == [4, 5, 6]
    with pytest.raises(TableError, match='sheets "old", "runs"'):
        read(both)


def test_formulas_without_values_do_not_pass_for_failed_runs(read):
    with pytest.raises(TableError, match='line 2: the formula in column "y" has no stored value'):
        read(workbook(runs=[["x", "y"], [1, "=A2*2"]]))


def test_sizes_beyond_the_limits_are_refused(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(reading.MAX_BYTES + 1)
    with pytest.raises(TableError, match="limit of 256 MB"):
        read_table(tmp_path / "huge.csv")
    with pytest.raises(TableError, match="more than 2,000,000 rows"):
        read("x\n" + "1\n" * (faults.MAX_ROWS + 1))
    with pytest.raises(TableError, match="more than 2,000 columns"):
        read(",".join(f"x{i}" for i in range(2001)) + "\n" + ",".join("1" * 2001))
    monkeypatch.setattr("seqdesign.tables.archive.MAX_BYTES", 2**20)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * 2**21)
    with pytest.raises(TableError, match="unpacks to more than"):
        read(file.getvalue())


def test_files_load_as_their_owners_saved_them(outside):
    raw = outside / "data" / "raw"
    tidy = pd.read_csv(outside / "data" / "heat_exchanger_train.csv")
    np.testing.assert_allclose(pd.DataFrame(dict(read_table(raw / "Qian Training Set.txt"))), tidy)
    polar = read_table(raw / "xfoil7_inviscid.txt")
    np.testing.assert_array_equal(polar.matrix(list(polar)), np.loadtxt(raw / "xfoil7_inviscid.txt", skiprows=12))
    records = [json.loads(line) for line in (raw / "rae2822_su2_jsonlines.csv").read_text().splitlines()]
    assert read_table(raw / "rae2822_su2_jsonlines.csv")["cl/cd"].tolist() == [r["CL/CD"] for r in records]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(1)", " =1", "a;=1", "'=1", 'a\n"=1'])
def test_written_text_is_no_formula_and_reads_back_unchanged(read, text):
    write_csv(file := io.StringIO(), ["x", "=name"], [[-1.5, text]])
    assert not re.search(r'(^|[,;\t\n])[" ]*([=+@]|-\D)', file.getvalue())
    table = read(file.getvalue())
    assert (table["x"][0], table.text("=name")) == (-1.5, [text])


@given(
    rows=st.lists(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3), min_size=1),
    style=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("  ", ".")]),
)
def test_any_numbers_survive_writing_and_reading(tmp_path_factory, rows, style):
    write_csv(file := io.StringIO(), NAMES, rows)
    path = tmp_path_factory.mktemp("table") / "runs.csv"
    path.write_text(file.getvalue().replace(",", style[0]).replace(".", style[1]))
    assert read_table(path).matrix(NAMES).tolist() == rows


@pytest.mark.filterwarnings("ignore::seqdesign.tables.TableWarning")
@given(st.lists(st.text('ab1,;."#\t {}:-', max_size=12), min_size=20, max_size=20))
def test_no_text_crashes_the_reader(tmp_path_factory, lines):
    path = tmp_path_factory.mktemp("table") / "runs.csv"
    for start in range(0, 20, 4):
        path.write_text("\n".join(lines[start : start + 4]))
        try:
            table = read_table(path)
            assert all(len(column) == len(table.lines) for column in table.values())
        except TableError as error:
            assert "runs.csv" in str(error)
