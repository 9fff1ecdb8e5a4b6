import runpy
from pathlib import Path

import numpy as np
import pytest

import emulators
import seqdesign as sd


def test_a_saved_model_is_compiled_and_only_an_earlier_export_is_replaced(cli, write):
    x = np.linspace(0, 1, 8)
    (model := emulators.create("stationary").fit(x, np.sin(3 * x))).save("drag.npz")
    for _ in range(2):
        assert "Wrote drag.py" in cli("compile", "drag.npz", "--out", "drag.py").err
    assert runpy.run_path("drag.py")["predict"]([0.3]) == pytest.approx(model.predict([0.3]))
    refused = cli("compile", "drag.npz", "--out", write("model.py", "print(1)"))
    assert refused.code == 2 and "would be lost" in refused.err and Path("model.py").read_text() == "print(1)"
    assert "neither .py nor .c" in cli("compile", "drag.npz", "--out", "drag.f90").err


def test_a_campaign_with_several_outputs_asks_which(cli):
    both = sd.Campaign({"x": (0, 1)}, lambda x: {"lift": x, "drag": x * x}, emulator="stationary", directory="wing")
    both.run(6, progress=False)
    assert "Choose one with --output" in cli("compile", "wing", "--out", "cd.c").err
    assert cli("compile", "wing", "--out", "cd.c", "--output", "drug").code == 2
    assert cli("compile", "wing", "--out", "cd.c", "--output", "drag").code == 0
    assert 'Output: "drag"' in (text := Path("cd.c").read_text()) and "double cd(const double *x)" in text
    assert cli("compile", "wing", "--out", "Drag.c").code == 0 and 'Output: "drag"' in Path("Drag.c").read_text()
