import functools
import runpy
import shutil
import socket
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import seqdesign as sd

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Runs a script as it stands, but with the quickest emulator."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sd, "Campaign", functools.partial(sd.Campaign, emulator="stationary"))

    def run(name, budget, *arguments):
        monkeypatch.setattr(sys, "argv", [name, str(budget), *arguments])
        campaign = runpy.run_path(str(EXAMPLES / name), run_name="__main__")["campaign"]
        assert [run.error for run in campaign.runs] == [None] * budget
        return campaign

    return run


def test_the_inverter_inverts(example, require):
    require(shutil.which("ngspice"), "ngspice")
    campaign = example("inverter/inverter.py", 16)
    vin = campaign.X[:, 0]
    assert campaign.y[vin < 0.7] == pytest.approx(3.3, abs=1e-3)
    assert campaign.y[vin > 2.6] == pytest.approx(0, abs=1e-3)


def test_hydrogen_ignites_only_when_hot(example, require):
    require(find_spec("cantera"), "cantera")
    campaign = example("ignition.py", 12)
    rise = campaign.y - campaign.X[:, 0]
    assert rise[np.argmin(campaign.X[:, 0])] < 10
    assert rise.max() > 1000


@pytest.mark.slow
def test_the_rate_factors_are_recovered(example, require):
    require(find_spec("cantera"), "cantera")
    campaign = example("rate_factors.py", 40)
    for (_, low, high), truth in zip(campaign.answer.inputs.values(), [1.3, 0.8, 1.5], strict=True):
        assert low < truth < high < 1.4 * low


def test_a_model_behind_a_um_bridge_server(example, require):
    require(find_spec("umbridge"), "umbridge")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-u", EXAMPLES / "um-bridge" / "server.py", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert any(f"127.0.0.1:{port}" in line for line in server.stdout)
            campaign = example("um-bridge/client.py", 8, f"http://127.0.0.1:{port}")
        finally:
            server.kill()
    frequency, damping = campaign.X.T
    assert campaign.y == pytest.approx(1 / abs(1 - frequency**2 + 2j * damping * frequency))
