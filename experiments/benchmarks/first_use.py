"""The first campaign of a fresh install, beside that of the first release, which is taken from git.

A campaign never waits for its helpers, so its wait is its own processor time. The helpers need a second core.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from experiments.benchmarks.figures import Figure

RELEASE = "689d167"
_CAMPAIGN = """
import json, math, sys, time
times = [time.process_time()]
import seqdesign as sd

def simulator(a, b):
    times.append(time.process_time())
    time.sleep(0.5)
    return math.sin(5 * a) + b

sd.Campaign({"a": (0, 1), "b": (0, 1)}, simulator, emulator=sys.argv[1], initial=20, seed=0).run(23, progress=False)
print(json.dumps([times[1] - times[0], time.process_time() - times[1]]))
"""


def _first_campaign(tree: Path, cache: Path, emulator: str) -> tuple[float, float]:
    """The seconds before the first run, and those spent waiting after it."""
    env = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", _CAMPAIGN, emulator]
    start, waiting = json.loads(subprocess.run(command, cwd=tree, env=env, capture_output=True, check=True).stdout)
    return start, waiting


def _for_the_compiler(tree: Path, cache: Path, emulator: str) -> tuple[float, float]:
    """The seconds before the first run, and how much longer the first campaign waits than the second."""
    (start, cold), (_, warm) = (_first_campaign(tree, cache, emulator) for _ in range(2))
    return start, cold - warm


def run(*, quick: bool = False) -> list[Figure]:
    here, emulator = Path(__file__).parents[2], "stationary" if quick else "auto"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(["git", "archive", "-o", folder / "release.zip", RELEASE], cwd=here, check=True)
        shutil.unpack_archive(folder / "release.zip", folder / "release")
        start, waiting = _for_the_compiler(here, folder / "now", emulator)
        before = _for_the_compiler(folder / "release", folder / "then", emulator)[1]
    detail = f"{waiting:.1f} s against {before:.1f} s, with a first design of 10 s; first run after {start:.1f} s"
    return [
        Figure(f"the first `{emulator}` campaign's wait for the compiler, over the release's", waiting / before, detail)
    ]
