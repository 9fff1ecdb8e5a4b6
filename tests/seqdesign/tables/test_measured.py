import numpy as np
import pytest

import seqdesign as sd
from seqdesign.tables.measured import read_observed


@pytest.mark.parametrize(
    "text",
    [
        "t,v\n0,5\n1,7\n",
        "V,t\n5,0\n7,1\n",
        "t,other,v\n0,9,5\n1,9,7\n",
        "t,volts\n0,5\n1,7\n",
        "0 5\n1 7\n",
    ],
)
def test_a_measured_curve_is_found_wherever_its_column_stands(text, tmp_path):
    (tmp_path / "v.csv").write_text(text)
    assert np.array(read_observed({"v": "v.csv"}, tmp_path)["v"]).tolist() == [[0, 1], [5, 7]]


def test_a_row_of_measurements_meets_its_noise_in_any_letter_case(tmp_path):
    (tmp_path / "row.csv").write_text("LIFT;Drag\n0,5;0,03\n")
    stored = sd.Calibrate(read_observed("row.csv", tmp_path), noise={"lift": 0.1}).to_json()
    assert (stored["observed"], stored["noise"]) == ({"LIFT": 0.5, "Drag": 0.03}, {"LIFT": 0.1})
