"""After a fresh install, helpers compile while the first runs go on, and none outlives its campaign."""

import json
import os
import subprocess
import sys

import psutil
import pytest

import emulators
from emulators import warming

CAMPAIGN = """
import json, pathlib, sys, time, psutil
import seqdesign as sd
from emulators.kriging.cache import lacks_code

def simulator(x):
    helpers = psutil.Process().children()
    print(json.dumps([helper.pid for helper in helpers]), flush=True)
    if sys.argv[1] == "wait":
        while helpers[0].status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
        print(lacks_code("emulators.kriging.lengths"), flush=True)
    time.sleep(600)

sd.Campaign({"x": (0, 1)}, simulator, emulator="stationary").run(5, progress=False)
"""


@pytest.fixture
def fresh(tmp_path):
    """fresh(mode): a campaign with an empty cache, which is in its first run, and its one helper."""
    env, started = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}, []

    def start(mode):
        started.append(subprocess.Popen([sys.executable, "-c", CAMPAIGN, mode], env=env, stdout=subprocess.PIPE))
        (helper,) = json.loads(started[0].stdout.readline())
        return started[0], psutil.Process(helper)

    yield start
    started[0].kill()
    started[0].communicate()


def test_the_first_run_starts_before_anything_is_compiled_and_the_helper_ends_with_a_killed_campaign(fresh, tmp_path):
    campaign, helper = fresh("go on")
    assert not list(tmp_path.rglob("lengths*.nbc"))
    campaign.kill()
    while psutil.wait_procs([helper], timeout=0.1)[1] and helper.status() != psutil.STATUS_ZOMBIE:
        pass
    assert not list(tmp_path.rglob("lengths*.nbc"))


@pytest.mark.slow
def test_the_helper_leaves_its_code_in_the_cache(fresh):
    assert fresh("wait")[0].stdout.readline().strip() == b"False"


def test_no_helper_starts_once_the_code_is_there():
    warming.rehearse("stationary")
    before = psutil.Process().children()
    with warming.compiling_ahead(emulators.create("stationary"), 2):
        assert psutil.Process().children() == before
