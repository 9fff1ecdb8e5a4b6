"""A pandas row is matched by its labels wherever a frame is."""

import pandas as pd
import pytest

import seqdesign as sd

FRAME = pd.DataFrame({"b": [10.0, 20.0], "a": [0.25, 0.5], "lift": [1.0, 2.0], "drag": [3.0, 4.0]}, index=["p", "q"])
INPUTS = {"a": (0, 1), "b": (5, 25)}


def test_a_table_looks_a_row_up_by_its_labels():
    table = sd.Table(FRAME, inputs=["a", "b"], outputs="lift")
    assert table(FRAME.iloc[1]) == table({"b": 20, "a": 0.5}) == table([0.5, 20]) == 2
    assert sd.Table([row for _, row in FRAME.iterrows()], inputs=["a", "b"], outputs="lift").X[0].tolist() == [0.25, 10]


def test_a_tables_outputs_keep_their_own_names():
    table = sd.Table(FRAME[["a", "b"]], FRAME[["lift", "drag"]], outputs=["drag", "lift"])
    assert table(a=0.25, b=10) == {"lift": 1, "drag": 3}
    with pytest.raises(ValueError, match="Make them agree"):
        sd.Table(FRAME[["a", "b"]], FRAME[["lift", "drag"]], outputs=["drag", "moment"])


def test_tell_matches_a_row_of_outputs_by_its_labels():
    campaign = sd.Campaign(INPUTS, outputs=["drag", "lift"])
    campaign.tell(campaign.ask()[0], FRAME.iloc[0][["lift", "drag"]])
    assert campaign.runs[0].outputs == {"lift": 1, "drag": 3}


def test_a_space_matches_rows_by_their_labels():
    space = sd.Space(INPUTS)
    for rows in (FRAME.iloc[0], [FRAME.iloc[0], FRAME.iloc[1]], list(FRAME.itertuples())):
        assert space.contains(rows).all()
    with pytest.raises(ValueError, match='no input "a"'):
        space.contains(pd.Series({"b": 10, "A": 0.5}))


def test_add_matches_a_row_of_outputs_by_its_labels():
    campaign = sd.Campaign(INPUTS, outputs=["drag", "lift"])
    (run,) = campaign.add(FRAME.iloc[0], FRAME.iloc[0][["lift", "drag"]])
    assert (run.inputs, run.outputs) == ({"a": 0.25, "b": 10}, {"lift": 1, "drag": 3})
