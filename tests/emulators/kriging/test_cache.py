"""The cache of compiled kernels serves only whole and current code, and never stops a fit."""

import importlib
import os
import subprocess
import sys

import numba
import pytest

from emulators.kriging import cache

HEADER = "from emulators.kriging.native import compiled\n"
FILES = {
    "toy_values": "import typing, numpy\nNUGGET = 1.0\nTABLE = numpy.array([10.0])\nFAR = (100.0,)\nUNUSED = 5\n"
    "class Pair(typing.NamedTuple):\n    a: float\n    b: float\n",
    "toy_callee": HEADER + "from toy_values import NUGGET\n@compiled\ndef inner(k=2.0):\n    return k * NUGGET\n",
    "toy_caller": HEADER + "import toy_values\nfrom toy_values import TABLE, Pair\nfrom toy_callee import inner\n"
    "@compiled\ndef outer(pair: Pair):\n    return inner() + later() + toy_values.FAR[0] + pair.a\n"
    "@compiled\ndef later():\n    return TABLE[0]\n",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the toy kernels afresh and calls them. Gives the result, and whether it came from the cache."""
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    cache.report_unsaved.cache_clear()

    def call():
        try:
            caller = importlib.import_module("toy_caller")
            return caller.outer(caller.Pair(a=1000.0, b=0.0)), bool(caller.outer.stats.cache_hits)
        finally:
            for name in FILES:
                sys.modules.pop(name, None)

    return call


def edit(folder, old, new):
    for file in folder.glob("toy_*.py"):
        file.write_text(file.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("NUGGET = 1.0", "NUGGET = 3.0", 1116),
        ("[10.0]", "[20.0]", 1122),
        ("(100.0,)", "(200.0,)", 1212),
        ("k=2.0", "k=4.0", 1114),
        ("k * NUGGET", "k - NUGGET", 1111),
        ("a: float\n    b: float", "b: float\n    a: float", 1112),
    ],
)
def test_an_edit_to_anything_that_is_compiled_in_is_noticed(run, tmp_path, old, new, expected):
    assert run() == (1112, False)
    edit(tmp_path, old, new)
    assert run() == (expected, False)


def test_an_edit_that_no_kernel_reaches_compiles_nothing(run, tmp_path):
    run()
    edit(tmp_path, "UNUSED = 5", "UNUSED = 6\ndef plain():\n    return 1")
    assert run() == (1112, True)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[:200] + bytes(300) + data[500:]],
    ids=["empty", "cut", "holed"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(run, tmp_path, suffix, damage):
    run()
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(1112, False), (1112, True)]


def test_a_full_disk_is_reported_once_and_leaves_no_stale_code_to_be_served(run, tmp_path, caplog):
    resource = pytest.importorskip("resource")
    run()
    edit(tmp_path, "NUGGET = 1.0", "NUGGET = 3.0")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    room = max(file.stat().st_size for file in tmp_path.rglob("*.nbi")) + 500  # for the index, but not the code
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        found = run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [found, run()] == [(1116, False), (1116, False)]
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


def test_kernels_run_where_no_folder_can_be_written(run, tmp_path, monkeypatch):
    for blocked in ("cache", "__pycache__", "home"):
        (tmp_path / blocked).touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert run() == (1112, False)


def test_a_long_callee_is_called_by_a_symbol_that_the_next_process_finds(tmp_path):
    (tmp_path / "toy.py").write_text(
        HEADER
        + "import numpy as np\n@compiled\ndef long(x):\n    y = np.zeros(len(x))\n"
        + "    for i in range(len(x)):\n        y[i] += x[i] * y[i] + 1.0\n" * 8
        + "    return y\n@compiled\ndef short(x):\n    return long(x)[0]\n"
        + "@compiled\ndef other(x):\n    return -short(x)\n"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    first = "import toy, numpy; print(toy.short(numpy.ones(3)), 'seqdesign_' in str(toy.short.inspect_llvm()))"
    second = (
        "import toy, numpy; print(toy.short(numpy.ones(3)), bool(toy.short.stats.cache_hits), toy.other(numpy.ones(3)))"
    )
    said = [
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env).split() for code in (first, second)
    ]
    assert said == [[b"255.0", b"True"], [b"255.0", b"True", b"-255.0"]]
