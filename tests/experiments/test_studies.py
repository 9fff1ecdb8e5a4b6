import importlib.util
import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import seqdesign as sd
from experiments.__main__ import main
from experiments.solvers import SOLVERS
from experiments.studies import STUDIES, designs, ours
from experiments.studies.findings import markdown, plus_minus
from experiments.studies.settings import Settings
from seqdesign import Comparison


def run(folder, name, *more):
    main([name, "--quick", "--out", str(folder), *map(str, more)])
    return (folder / "quick" / f"{name}.md").read_text(encoding="utf-8")


def save(path, header, rows):
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return path


def heat_tables(folder):
    X = np.random.default_rng(0).random((30, 4))
    rows = np.column_stack([X, 20 * X[:, 3] - 8 * X[:, 1] + np.sin(3 * X[:, 0])])
    return [save(folder / name, "m,Tin,k,Twall,q", part) for name, part in (("a.csv", rows[:22]), ("b.csv", rows[22:]))]


LONG = ("ours", "lgbb", "ripple")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in STUDIES])
def test_each_study_writes_its_table_and_figure(name, tmp_path, capsys, require):
    for part in {"ours": ["sklearn", "CoolProp"], "lgbb": ["CoolProp"]}.get(name, []):
        require(importlib.util.find_spec(part), part)
    page = run(tmp_path, name, *(["--data", *heat_tables(tmp_path)] if name == "heat-exchanger" else []))
    printed = capsys.readouterr().out
    assert printed.strip() in page
    assert re.search(r"\| \d+\.?\d*", printed) and not re.search(r"\b(nan|inf)\b", printed)
    pictures = re.findall(r"!\[.*\]\((.*)\)", page)
    assert pictures and all(imread(tmp_path / "quick" / picture).std() > 0.01 for picture in pictures)
    assert ("There is no BoTorch here" in page) == (name == "ours")


def test_the_manual_names_every_study():
    page = (Path(__file__).parents[2] / "docs" / "studies.md").read_text(encoding="utf-8")
    assert [name for name in STUDIES if f"`{name}`" not in page] == []


def test_finished_work_is_not_done_again_and_a_seed_has_its_own(tmp_path):
    calls = []

    def square(number):
        calls.append(number)
        return {"square": number**2, "row": [number] * 2}

    settings = Settings(tmp_path)
    settings.each(square, [(2,), (3,)])
    found = settings.each(square, [(3,), (4,), (2,)])
    assert calls == [2, 3, 4]
    assert [one["square"] for one in found] == [9, 16, 4] and found[1]["row"].tolist() == [4, 4]
    study = STUDIES["stationary-draws"]
    first, again, other = (str(study(Settings(tmp_path / str(i), True, 2, seed=s))) for i, s in enumerate((0, 0, 1)))
    assert first == again != other


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stationary-draws", "michalewicz"])
def test_workers_do_not_change_a_result(name, tmp_path):
    one, two = (run(tmp_path / str(workers), name, "--repeats", 3, "--workers", workers) for workers in (1, 2))
    assert one == two


def test_a_rival_outside_the_comparison_can_start_from_its_designs():
    problem, seen = sd.problems.branin, []

    def design(space, rng):
        seen.append(designs.maximin(6)(space, rng))
        return seen[-1]

    sd.compare(problem, "stationary", initial=design, repeats=2, seed=5, validation=10)
    assert np.array_equal(seen, [designs.draw(designs.maximin(6), problem, 5, repeat) for repeat in range(2)])


def test_the_orthogonal_array_has_strength_two():
    X = designs.draw(designs.orthogonal_array, sd.problems.borehole, 0)
    for pair in itertools.combinations(range(8), 2):
        assert np.unique(X[:, pair], axis=0, return_counts=True)[1].tolist() == [3] * 9


def test_the_headline_counts_runs_until_the_error_stays_down():
    curves = {"late": [0.9, 0.3, 0.5, 0.3], "never": [0.9, 0.3, 0.3, 0.5], "at once": [0.3] * 4}
    result = Comparison(
        {"problem": "wavy", "method": method, "repeat": 0, "runs": 10 + step, "rmse": rmse}
        for method, errors in curves.items()
        for step, rmse in enumerate(errors)
    )
    (row,) = ours.runs_needed(result, {"wavy": 0.4})
    assert [row[method] for method in curves] == [13, "> 13", "≤ 10"]


@pytest.mark.parametrize("integrated", [False, True])
def test_the_rivals_picks_are_those_of_brute_force(integrated):
    points, noise, chosen = np.random.default_rng(0).random(30), 1e-3, []
    prior = np.exp(-30 * (points[:, None] - points) ** 2) * np.outer(1 + points, 1 + points)

    def variances(runs):
        gram = prior[np.ix_(runs, runs)] + noise * np.eye(len(runs))
        return np.diag(prior - prior[:, runs] @ np.linalg.solve(gram, prior[runs]))

    for _ in range(4):
        scores = [-variances([*chosen, k]).sum() for k in range(30)] if integrated else variances(chosen)
        chosen.append(int(np.argmax(scores)))
    assert ours.picks(prior, noise, 4, integrated=integrated) == chosen


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
def test_each_solver_gives_a_number_that_depends_on_its_inputs_alone(solver, require):
    for part in ("cantera", "CoolProp"):
        require(importlib.util.find_spec(part), part)
    require(shutil.which("ngspice"), "ngspice")
    first, other, again = solver(np.random.default_rng(0).random((2, len(solver.inputs)))[[0, 1, 0]])
    assert first == pytest.approx(again, rel=1e-5) != other


def test_tables_round_to_what_the_repeats_support():
    assert plus_minus(np.array([1.0, 1.2, 1.4])) == "1.20 ± 0.12"
    assert plus_minus(np.array([0.123456])) == "0.123"
    assert markdown([{"a": 0.5, "b": "0.10"}, {"a": 12345.6}]).splitlines()[2:] == ["| 0.500 | 0.10 |", "| 12,346 |  |"]


def test_the_booster_study_keeps_the_finished_runs_without_sideslip(tmp_path):
    rows = np.array(list(itertools.product(np.linspace(0, 6, 6), np.linspace(-5, 30, 6), (2, 0))))
    lift = np.where(rows[:, 2] == 0, rows[:, 0] + rows[:, 1] / 10, 1000 * rows[:, 0] ** 2)
    lift[29] = np.nan
    table = save(tmp_path / "booster.csv", "Mach,alpha,beta,lift", np.column_stack([rows, lift]))
    error = re.search(r"\| booster \| 11 \| 1 \| (\S+) \|", run(tmp_path, "lgbb", "--data", table))
    assert float(error[1]) < 0.05  # a plane


def test_the_heat_exchanger_gives_the_printed_errors(outside, tmp_path):
    tables = [outside / "data" / f"heat_exchanger_{part}.csv" for part in ("train", "test")]
    page = run(tmp_path, "heat-exchanger", "--data", *tables)
    assert "| ordinary | 5.15 | 5.15 |" in page and "| composite | 2.24 | 2.24 |" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("heat-exchanger", r"pass --data TRAINING TEST\. They are at github"),
        ("heat-exchanger --data TABLE TABLE", "it needs four inputs"),
        ("lgbb --data TABLE", "mach"),
        ("lgbb --data TABLE TABLE", "takes one table"),
        ("lgbb --data TABLE --inputs a --output c", "needs two inputs"),
        ("lgbb --data TABLE --inputs a,b --output c", "has 4 distinct runs"),
        ("lgbb --data missing.csv", "missing.csv"),
        ("lgbb --output c", "Give it with --data"),
        ("wavy --data TABLE", "uses no outside data"),
        ("wavy --repeats 0", "from 1 up"),
        ("wavey", "choose from"),
    ],
)
def test_a_mistake_gets_one_message_and_no_result(arguments, message, tmp_path, capsys):
    table = save(tmp_path / "runs.csv", "a,b,c", [[0, 0, 1], [0, 1, 2], [1, 0, 3], [1, 1, 5]])
    with pytest.raises(SystemExit) as stop:
        run(tmp_path, *(table if word == "TABLE" else word for word in arguments.split()))
    assert stop.value.code and re.search(message, f"{stop.value.code} {capsys.readouterr().err}")
    assert not list(tmp_path.rglob("*.md"))
