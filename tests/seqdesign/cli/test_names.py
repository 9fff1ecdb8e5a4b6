"""Names with commas, tables without a header, and options that are repeated."""

import pytest

A, B = "Voltage (V), inlet", "T (K) @ t=1, w=2"
ROWS = "2,10,5.5\n7,40,6.5\n"
QUICK = ("--emulator", "stationary")


@pytest.mark.parametrize("inputs", [[f"{A},{B}"], [f'"{A}","{B}"'], [A, "--inputs", B]])
def test_names_may_hold_commas_and_every_repeat_counts(cli, write, inputs):
    table = write("runs.csv", f'"{A}","{B}",force\n{ROWS}')
    options = ["--integer", A, "--integer", B, "--bounds", f"{A}=1:9,{B}=0:50", "-n", 3, *QUICK]
    rows = cli("suggest", table, "--output", "force", "--inputs", *inputs, *options).rows
    assert list(rows[0]) == [A, B] and all(value.isdigit() for row in rows for value in row.values())


def test_a_table_without_a_header_takes_names(cli, write):
    rows = cli("suggest", write("runs.csv", ROWS), "--names", f'"{A}",b', "--names", "y", "--output", "y", *QUICK).rows
    assert list(rows[0]) == [A, "b"]


def test_no_value_of_a_single_option_is_dropped_without_a_word(cli, write):
    table = write("runs.csv", "a,b,y\n" + ROWS)
    result = cli("suggest", table, "--output", "y", "-n1", "-n", 2, *QUICK)
    assert len(result.rows) == 2 and "-n takes one value but was given 2" in result.err
    result = cli("suggest", table, "--output=y", "--output", "b")
    assert result.code == 2 and "--output takes one column" in result.err
