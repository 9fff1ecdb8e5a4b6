import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import emulators
import seqdesign as sd
from seqdesign.comparison import Comparison, store

QUICK = emulators.StationaryGP(starts=1)
METHODS = {"vigf": (QUICK, "vigf"), "random": (QUICK, "random")}
SMALL = {"budget": 9, "initial": 6, "repeats": 2, "validation": 50}


@pytest.fixture(scope="module")
def result():
    return sd.compare("hwang", METHODS, **SMALL)


def test_methods_share_each_repeats_first_design_and_the_table_is_tidy(result):
    table = pd.DataFrame(result.table)
    assert list(table)[:5] == ["problem", "method", "repeat", "runs", "rmse"] and len(table) == 2 * 2 * 4
    first = table[table.runs == 6].pivot(index="repeat", columns="method", values="rmse")
    assert first.vigf.tolist() == first.random.tolist() and first.vigf[0] != first.vigf[1]
    last = table[table.runs == 9].groupby("method", sort=False).rmse
    np.testing.assert_allclose([result.summary()[name] for name in ("rmse", "rmse_se")], [last.mean(), last.sem()])


@pytest.mark.slow
def test_workers_do_not_change_the_result(result):
    np.testing.assert_allclose(sd.compare("hwang", METHODS, workers=2, **SMALL).table["rmse"], result.table["rmse"])


def test_a_directory_resumes_and_never_passes_off_other_settings(tmp_path):
    calls = []

    def simulator(a, b):
        calls.append((a, b))
        return math.sin(5 * a) + b

    options = SMALL | {"space": {"a": (0, 1), "b": (0, 1)}, "directory": tmp_path, "validation": 10}
    first = sd.compare(simulator, METHODS, **options | {"repeats": 1})
    assert len(calls) == 10 + 2 * 9
    min(tmp_path.glob("*.json")).write_text('{"vers')
    both = sd.compare(simulator, METHODS, **options)
    assert len(calls) == 10 + 4 * 9
    assert both.table["rmse"][:8].tolist() == first.table["rmse"].tolist()
    other = sd.compare(simulator, {"vigf": (QUICK.clone(trend="linear"), "vigf")}, **options | {"repeats": 1})
    assert other.table["rmse"][0] != first.table["rmse"][0]


def test_a_stored_trial_of_version_1_still_opens(tmp_path):
    sample = Path(__file__).parents[1] / "samples" / "comparison-trial-1.json"
    assert store.read(sample)["rows"] == [{"runs": 6, "rmse": 0.5, "seconds": 0.01, "r2": 0.75}]
    (later := tmp_path / "later.json").write_text(json.dumps(json.loads(sample.read_text()) | {"version": 99}))
    with pytest.raises(ValueError, match="Upgrade"):
        store.read(later)


def test_fixed_designs_score_foreign_emulators_beside_ours():
    problem, X, test = sd.problems.hwang, sd.designs.sobol(16, 2, seed=0), sd.designs.sobol(32, 2, seed=1)
    found = sd.compare(problem, [LinearRegression()], initial=X, validation=(test, problem(test)), repeats=1)
    errors = LinearRegression().fit(X, problem(X)).predict(test) - problem(test)
    assert found.table["rmse"] == pytest.approx([np.sqrt(np.mean(errors**2))])
    runs, errors = sd.compare(["branin", "peak"], ["stationary"], sizes=[8, 30], repeats=2).curve(
        "branin", "stationary"
    )
    assert runs.tolist() == [8, 30] and (errors[:, 1] < errors[:, 0] / 3).all()


def test_added_noise_is_seeded_and_replicates_average_it_out():
    def error(replicates):
        options = {"initial": 20, "noise": lambda X: 0.3 + 0 * X[:, 0], "replicates": replicates, "repeats": 3}
        return sd.compare("damped_sine", [QUICK], **options).summary()["rmse"][0]

    assert error(40) == error(40) < error(1) / 2


def test_a_table_holds_rows_out_for_validation():
    X = sd.designs.sobol(30, 2, seed=0)
    found = sd.compare(sd.Table(X, sd.problems.hwang(X)), METHODS, budget=30, initial=17, repeats=1).summary()
    assert found["runs"].tolist() == [20, 20] and found["rmse"].min() > 0.01


def curves(method, errors):
    label = {"problem": "$p_$", "method": method}
    return Comparison(
        label | {"repeat": repeat, "runs": 10 + step, "rmse": rmse}
        for repeat, curve in enumerate(errors)
        for step, rmse in enumerate(curve)
    )


def test_an_error_counts_as_reached_only_once_it_stays_reached(tmp_path):
    both = curves("a", [[3, 1, 3, 1], [3, 1, 1, 1], [3, 3, 1, 1]]) + curves("_b $x^$", [[3, 3, 1, 2]])
    assert both.runs_to_reach(1.5) == {("$p_$", "a"): 12, ("$p_$", "_b $x^$"): math.inf}
    (panel,) = both.plot(tmp_path / "curves.png").axes
    np.testing.assert_allclose(panel.containers[0].lines[0].get_ydata(), [3, 5 / 3, 5 / 3, 1])
    assert panel.containers[0].has_yerr and (tmp_path / "curves.png").stat().st_size > 1000
    assert "| a " in str(both)


@pytest.mark.parametrize(
    ("problem", "methods", "options", "message"),
    [
        ("wavy", ["stationary"], {}, "Give budget="),
        ("wavy", [("stationary", "alx")], {"budget": 9}, "no strategy"),
        ("wavy", [QUICK, QUICK], {"budget": 9}, "same label"),
        ("wavy", ["stationary"], {"budget": 9, "initial": 20}, "more than the budget"),
        ("wavy", ["stationary"], {"budget": 9, "repeats": 0}, "repeats"),
        (abs, ["stationary"], {"budget": 9}, "space="),
    ],
)
def test_a_mistake_is_named_before_any_run(problem, methods, options, message):
    with pytest.raises(ValueError, match=message):
        sd.compare(problem, methods, **options)


def test_a_new_version_does_not_take_an_old_ones_trials(tmp_path, monkeypatch):
    for version in ("1", "1", "2"):
        monkeypatch.setattr("seqdesign.comparison.study.__version__", version)
        sd.compare("wavy", [QUICK], initial=5, repeats=1, validation=5, directory=tmp_path)
        assert len(list(tmp_path.glob("*.json"))) == int(version)
