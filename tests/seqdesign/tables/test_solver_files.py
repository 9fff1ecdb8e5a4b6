"""Files in the forms that solvers write, and headers that do not match their rows."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqdesign.tables import TableError, TableWarning, read_table

pytestmark = pytest.mark.filterwarnings("error")

VALUES = [[1, 10, 0.5], [2, 25, 1.5], [3, 15, 2.5], [4, 30, -3.5]]
ROWS = "".join(" ".join(map(str, row)) + "\n" for row in VALUES)
FIRST, SECOND = ROWS[: ROWS.index("3 15")], ROWS[ROWS.index("3 15") :]
BLOCKS = "1 2 3 4\n10 25 15 30\n0.5 1.5 2.5 -3.5\n"
PLAIN = ["gap", "angle", "lift"]
VARIABLES = 'TITLE = "Flap study"\nVARIABLES = "gap", "angle", "lift"\n'
FLUENT = '"lift-rfile"\n"Time Step" "lift etc.."\n("Time Step" "lift(wall 1)" "flow-time")\n'
REPORTED = ["Time Step", "lift(wall 1)", "flow-time"]
COMSOL = "% Model:              flap.mph\n% Version:            COMSOL 6.1.0.357\n% Table:              Table 1\n"
COMSOL_CSV = '% Model,flap.mph\n% Version,COMSOL 6.1.0.357\n% Date,"Jul 17 2024, 02:34"\n% Nodes,4\n'
PROBES = ["Time (s)", "Stress tensor, x component (Pa), Point: (0.1, 0)", "Temperature (K), Point: 3"]


def padded(*widths):
    return "".join("".join(f"{v!s:{w}}" for v, w in zip(row, widths, strict=True)) + "\n" for row in VALUES)


FILES = {
    "Fluent report": (FLUENT + ROWS, REPORTED),
    "Fluent report, restarted": (FLUENT + FIRST + FLUENT + SECOND, REPORTED),
    "Fluent monitor": ('"Convergence history of lift"\n"Time Step" "lift(wall 1)" "flow-time"\n' + ROWS, REPORTED),
    "Fluent plot": ('(title "Lift")\n(labels "gap" "angle" "lift")\n\n((xy/key/label "w")\n' + ROWS + ")\n", PLAIN),
    "Tecplot": (VARIABLES + 'ZONE T="I=9, F=BLOCK", I=4, F=POINT\n' + ROWS, PLAIN),
    "Tecplot without a zone": (VARIABLES + ROWS, PLAIN),
    "Tecplot with commas": (VARIABLES + 'ZONE T= "history"\n' + ROWS.replace(" ", ", "), PLAIN),
    "Tecplot, bare names": ("# flap\nvariables=gap,angle,\n lift\nzone i=2 j=2\n" + ROWS, PLAIN),
    "Tecplot, as it saves": (
        'TITLE     = ""\nVARIABLES = "gap"\n"Angle, flap [deg]"\n"lift"\nDATASETAUXDATA Re="1e6"\nZONE T="Z 1"\n'
        ' STRANDID=0, SOLUTIONTIME=0\n I=4, J=1, K=1, ZONETYPE=Ordered\n DATAPACKING=BLOCK\n AUXDATA I="9"\n'
        " DT=(SINGLE SINGLE\n SINGLE )\n 1 2 3 4 10\n 25 15 30 0.5 1.5\n 2.5 -3.5\n",
        ["gap", "Angle, flap [deg]", "lift"],
    ),
    "Tecplot zones": (VARIABLES + "ZONE I=2\n" + FIRST + "ZONE I=2, F=BLOCK\n3 4 15 30 2.5 -3.5\n", PLAIN),
    "Tecplot files joined": (
        VARIABLES + "ZONE\n" + FIRST + 'VARIABLES = "lift" "gap" "angle"\nZONE\n2.5 3 15\n-3.5 4 30\n',
        PLAIN,
    ),
    "Tecplot points on two lines": (VARIABLES + "ZONE I=4\n" + re.sub(r" (\S+\n)", r"\n\1", ROWS), PLAIN),
    "Tecplot mesh": (VARIABLES + "ZONE N=4, E=2, F=FEPOINT, ET=TRIANGLE\n" + ROWS + "1 2 3\n2 3 4\n", PLAIN),
    "Tecplot with a drawing": (VARIABLES + "ZONE I=4\n" + ROWS + "GEOMETRY T=LINE\n1\n2\n0 0\n1 1\n", PLAIN),
    "a remark that lists variables": ("Variables = gap, angle\ngap angle lift\n" + ROWS, PLAIN),
    "COMSOL table": (COMSOL + f"% {PROBES[0]:23}{PROBES[1]:55}{PROBES[2]}\n" + padded(25, 55, 1), PROBES),
    "COMSOL, names that fill their columns": (COMSOL + f"% {PROBES[0]:23}{PROBES[1]} {PROBES[2]}\n" + ROWS, PROBES),
    "COMSOL, long names without units": (
        COMSOL + "% gap     the angle of the flap lift\n" + padded(10, 22, 1),
        ["gap", "the angle of the flap", "lift"],
    ),
    "COMSOL data": (
        COMSOL + "% x                       T (K) @ t=0.1, width=0.25 T (K) @ t=0.2, width=0.25\n" + padded(25, 25, 1),
        ["x", "T (K) @ t=0.1, width=0.25", "T (K) @ t=0.2, width=0.25"],
    ),
    "COMSOL CSV": (COMSOL_CSV + '% {},"{}","{}"\n'.format(*PROBES) + ROWS.replace(" ", ","), PROBES),
    "COMSOL CSV without quotes": (
        COMSOL_CSV + "% X,int1(x,y) (m),T (K) @ t=1, w=2\n" + ROWS.replace(" ", ","),
        ["X", "int1(x,y) (m)", "T (K) @ t=1, w=2"],
    ),
    "COMSOL CSV, numbers quoted": (
        COMSOL_CSV + "% gap,angle,lift\n" + re.sub(r"(\S+)", r'"\1"', ROWS).replace(" ", ","),
        PLAIN,
    ),
    "behind a percent sign": ("%made by hand\n%gap angle lift\n" + FIRST + "%5 5 5\n" + SECOND, PLAIN),
    "behind a percent sign, commas": ("%gap,angle,lift\n" + ROWS.replace(" ", ","), PLAIN),
    "names that start with a percent sign": ("%C %Mn strength\n" + ROWS, ["%C", "%Mn", "strength"]),
}


@pytest.mark.parametrize("form", FILES)
def test_each_value_stands_under_its_own_name(read, form):
    content, names = FILES[form]
    table = read(content)
    assert list(table) == names and table.matrix(names).tolist() == VALUES


def test_a_dakota_table_has_its_ids_and_failed_runs(read):
    table = read(
        "%eval_id interface   x1  obj_fn \n1            NO_ID  0.9  0.0002 \n2            NO_ID -1.5     nan \n"
    )
    assert list(table) == ["eval_id", "interface", "x1", "obj_fn"]
    np.testing.assert_array_equal([table["x1"], table["obj_fn"]], [[0.9, -1.5], [0.0002, np.nan]])


def test_a_first_name_is_found_with_its_percent_sign_too(read):
    assert read("%CO2,T\n1,2\n")["%CO2"].tolist() == [1]
    assert list(read("%CO2,T\n1,2\n", expect=["%CO2"])) == ["%CO2", "T"]


def test_tecplot_zones_share_repeat_and_omit_values(read):
    second = "ZONE I=4, DATAPACKING=BLOCK, VARSHARELIST=([1]=1), PASSIVEVARLIST=[2]\n3*7 8\n"
    table = read(VARIABLES + "ZONE I=4, F=BLOCK\n" + BLOCKS + second)
    np.testing.assert_array_equal([table[name][4:] for name in PLAIN], [[1, 2, 3, 4], [np.nan] * 4, [7, 7, 7, 8]])


def test_values_in_a_meshs_cells_are_left_out_with_a_word(read):
    zone = "ZONE NODES=4, ELEMENTS=1, ZONETYPE=FEQuadrilateral, DATAPACKING=BLOCK, VARLOCATION=([2]=CELLCENTERED)\n"
    with pytest.warns(TableWarning, match='left out "angle"'):
        table = read(VARIABLES + zone + BLOCKS.replace("10 25 15 30", "9") + "1 2 3 4\n")
    assert list(table) == ["gap", "lift"] and table["lift"].tolist() == [0.5, 1.5, 2.5, -3.5]


@given(
    values=st.lists(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3), min_size=1, max_size=9),
    packing=st.sampled_from(["POINT", "BLOCK"]),
    per_line=st.integers(1, 7),
)
def test_a_tecplot_zone_reads_the_same_wherever_its_lines_break(tmp_path_factory, values, packing, per_line):
    flat = [f"{value:.17e}" for value in np.ravel(values, order="C" if packing == "POINT" else "F")]
    body = "\n".join(" ".join(flat[i : i + per_line]) for i in range(0, len(flat), per_line))
    path = tmp_path_factory.mktemp("table") / "zone.dat"
    path.write_text(f"{VARIABLES}ZONE I={len(values)}, DATAPACKING={packing}\n{body}")
    assert read_table(path).matrix(PLAIN).tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("alpha cl\n0 0.1 5\n2 0.3 6\n4 0.5 7\n", "line 2: 3 cells, but the header on line 1 names 2"),
        (FLUENT + ROWS + "5 1.5\n", "line 8: 2 values for 3 columns"),
        (FLUENT + FIRST + FLUENT.replace("lift(", "drag(") + SECOND, "line 8: a row without numbers"),
        (VARIABLES + "ZONE I=4\n" + BLOCKS, "line 4: 4 values for 3 variables"),
        (VARIABLES + "ZONE I=4, F=BLOCK\n" + BLOCKS[:-6], "line 3: the zone has 11 values"),
        (VARIABLES + "ZONE\n" + ROWS.replace("2 25", "2"), "line 5: 2 values for 3 variables"),
        (VARIABLES + "ZONE I=4, F=BLOCK\n" + BLOCKS.replace("25", "oh"), 'line 5: "oh" is not a number'),
        (VARIABLES + "ZONE I=99999, J=99999, F=BLOCK\n1\n", "more than 2,000,000 rows"),
        (VARIABLES + "ZONE I=4, F=BLOCK\n999999999*1\n", "more than 30,000,000 cells"),
        (COMSOL + "% gap        angle\n" + ROWS, "line 4: the names cannot be matched to the 3 columns"),
        (COMSOL + ROWS, "--names"),
        (COMSOL + "% Coordinates\n0 1\n% Data\n2\n", "Spreadsheet"),
        (b"#!TDV112\x01\x00", "binary Tecplot"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_values_that_cannot_be_placed_are_refused(read, content, message):
    with pytest.raises(TableError, match=re.escape(message)):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("angle,lift\n" + ROWS.replace(" ", ","), "first column is taken for row labels"),
        ("angle lift\n" + ROWS, "first column is taken for row labels"),
        ("case lift\nA 1 0.5\nB 2 0.7\n", "first column is taken for row labels"),
        ('"a","b"\n"0","5","6"\n"2","7","8"\n', "first column is taken for row labels"),
        ("# gap angle lift\n" + FIRST + "# gap angle drag\n" + SECOND, "line 4: taken for a remark"),
        (VARIABLES + "ZONE I=5\n" + ROWS, "announces 5 points, but has 4"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_guess_at_a_column_is_reported(read, content, message):
    with pytest.warns(TableWarning, match=message):
        read(content)


@pytest.mark.parametrize("separator", [" ", "   ", ",", ";", "\t"])
def test_a_table_without_a_header_takes_the_names_given(read, separator):
    table = read("# flap study\n" + ROWS.replace(" ", separator), names=PLAIN)
    assert table.matrix(PLAIN).tolist() == VALUES and table.lines == [2, 3, 4, 5]
    with pytest.raises(TableError, match="3 cells, but your list of names has 2"):
        read(ROWS.replace(" ", separator), names=PLAIN[:2])


def test_given_names_replace_a_header_with_a_word_but_never_reorder_it(read):
    with pytest.warns(TableWarning, match="left out lines 1, 2"):
        assert read("Batch number 7\na b c\n" + ROWS, names=PLAIN).matrix(PLAIN).tolist() == VALUES
    with pytest.raises(TableError, match='the file has "gap" as column 2'):
        read("angle gap lift\n" + ROWS, names=PLAIN)
