"""Emulators keep scikit-learn's conventions, or say why not, and never need it."""

import subprocess
import sys

import pytest
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import check_estimator

import emulators

WORDING = "The same ValueError is raised, in words that name the row, the column or the remedy."
DECLARED = {
    "check_fit1d": "A vector is the runs of a simulator with one input.",
    "check_fit2d_predict1d": "A vector is one point, or the points of one input.",
    "check_supervised_y_2d": "A column of outputs is taken as it is meant, with no warning.",
    "check_dtype_object": "A cell that is no number is a ValueError that names it, whatever its type.",
    "check_complex_data": WORDING,
    "check_estimators_empty_data_messages": WORDING,
    "check_fit2d_1sample": WORDING,
    "check_n_features_in_after_fitting": WORDING,
}


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks_pass_but_for_those_declared():
    results = check_estimator(emulators.StationaryGP(starts=1), expected_failed_checks=DECLARED)
    assert {result["check_name"] for result in results if result["status"] == "xfail"} == DECLARED.keys()
    assert sum(result["status"] == "passed" for result in results) >= 40


@pytest.mark.parametrize("name", emulators.names())
def test_an_unfitted_model_raises_what_scikit_learns_handlers_catch(name, tmp_path):
    model = emulators.create(name)
    for use in (model.predict, model.interval, model.sample, lambda X: model.loo(), lambda X: model.save(tmp_path)):
        with pytest.raises(NotFittedError, match="Call fit"):
            use([[0.0]])


def test_an_unfitted_model_says_so_without_importing_scikit_learn():
    script = """
import sys, emulators
model = emulators.create("stationary")
try:
    model.predict([[0.0]])
except ValueError as error:
    print(type(error).__name__, hasattr(model, "inputs_"), "sklearn" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["NotFittedError", "False", "False"]


def test_the_option_transform_does_not_make_a_model_a_transformer():
    model = emulators.create("stationary", transform="log")
    assert not hasattr(model, "transform")
    assert model.get_params()["transform"] == model.clone().get_params()["transform"] == "log"
