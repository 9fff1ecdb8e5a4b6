"""The report's profiler agrees with the emulator, with scripts and without."""

import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulators
import seqdesign as sd
from emulators.export.portable import within
from emulators.formulas.evaluation import evaluate
from seqdesign.report import profiler
from seqdesign.report.band import with_band

NAME = "</script><img src=x onerror=alert(1)>\"'"
SPACE = {
    NAME: (-2, 6),
    "size": sd.Real(0.01, 10, log=True),
    "fins": sd.Integer(1, 9),
    "fluid": sd.Choice(["air", NAME]),
}

# Moves the sliders, types a value, and writes down what the page shows after each.
HARNESS = """<body><pre id="found"></pre><script>
const frame = Object.assign(document.createElement("iframe"), {src: "report.html", width: 1200, height: 700});
frame.onload = async () => {
  const all = what => [...frame.contentDocument.querySelectorAll(what)], found = [];
  const look = async () => {
    await new Promise(done => setTimeout(done, 50));
    found.push({
      at: all(".card .value").map(box => box.value),
      numbers: all(".readout output").map(output => Number(output.value)),
      line: all(".card .line")[0].getAttribute("d"),
      range: JSON.parse(all(".card svg")[0].dataset.range),
    });
  };
  await look();
  for (const [k, value] of [[0, 4.321987], [1, -1.234], [2, 8], [3, 1]]) {
    Object.assign(all("[type=range]")[k], {value}).dispatchEvent(new Event("input"));
    await look();
  }
  Object.assign(all("[type=number]")[1], {value: 99}).dispatchEvent(new Event("change"));
  await look();
  document.getElementById("found").textContent = JSON.stringify(found);
};
document.body.append(frame);
</script>"""


@pytest.fixture(scope="module")
def campaign():
    campaign = sd.Campaign(SPACE, emulator=emulators.create("stationary", transform="log"), seed=0)
    X = campaign.space.place(sd.designs.latin_hypercube(30, 4, seed=0))
    drag = np.array([np.exp(np.sin(a) + 0.2 * np.log(size) + 0.3 * (fluid == "air")) for a, size, _, fluid in X])
    campaign.add(X, {"drag": drag, "cost": drag + X[:, 2].astype(float)})
    return campaign


def test_in_chromium_the_numbers_and_curves_follow_the_sliders_and_agree_with_predict(
    campaign, require, tmp_path, monkeypatch
):
    browser = require(shutil.which("chromium") or shutil.which("chromium-browser"), "chromium")
    monkeypatch.setattr(
        "seqdesign.report.chapters.pictures", lambda *_, **__: []
    )  # they are slow, and tested elsewhere
    campaign.report(tmp_path / "report.html")
    (harness := tmp_path / "harness.html").write_text(HARNESS)
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files", "--dump-dom"]
    options += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    options += ["--virtual-time-budget=5000", f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run([browser, *options, harness.as_uri()], capture_output=True, timeout=300).stdout.decode()
    looks = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dom, re.DOTALL)[1]))
    assert looks[-2]["at"] == ["4.322", "0.05834", "8", NAME] and looks[-1]["at"][1] == "10"
    for look in looks:
        row = [*map(float, look["at"][:3]), look["at"][3]]
        for model, shown in zip(campaign.emulator.values(), np.reshape(look["numbers"], (2, 3)), strict=True):
            assert shown[0] == pytest.approx(model.predict([row])[0], rel=1e-5)
            assert_allclose(shown[1:] - shown[0], np.ravel(model.interval([row])) - shown[0], rtol=0.02, atol=1e-4)
        x, y = np.array(re.findall(r"([-\d.]+),([-\d.]+)", look["line"]), dtype=float).T / 100
        along, (bottom, top) = campaign.emulator["drag"].predict([[8 * a - 2, *row[1:]] for a in x]), look["range"]
        assert_allclose(y, (top - along) / (top - bottom), atol=1e-3)


def test_a_model_too_large_for_the_page_is_still_drawn_and_says_so(campaign, monkeypatch):
    monkeypatch.setattr(profiler, "_NUMBERS", 100)
    found = profiler.profiler_of(campaign)
    drag, middle = found.profiles[0], [[2, 0.1**0.5, 5, "air"]]
    assert found.script == "" and "only at the starting point" in drag.note and len(drag.plots) == 4
    assert float(drag.number[0]) == pytest.approx(campaign.emulator["drag"].predict(middle)[0], rel=1e-5)


def test_a_mixtures_band_is_as_close_as_the_page_says():
    X, XX = np.random.default_rng(0).random((2, 400, 2))
    model = emulators.create("latent", particles=12).fit(X[:25], np.tanh(9 * (X[:25, 0] - X[:25, 1])))
    formula, factor = with_band(model, within(model, 10**6).formula, 3000)
    _, low, high = evaluate(formula, model.scaling_.encode(XX := 0.1 + 0.8 * XX)).T
    misses = np.abs(np.log((high - low) / np.ptp(model.interval(XX), axis=0)))
    assert factor < 1.3 and np.mean(misses < np.log(factor)) > 0.8


def test_curves_flat_outputs_and_large_offsets_are_drawn_too():
    times = np.linspace(0, 1, 12)
    outputs = {"trace": sd.Curve(times), "flat": sd.Output(), "pressure": sd.Output()}
    campaign = sd.Campaign({"x": (0, 1)}, emulator="stationary", outputs=outputs, seed=0)
    for run in campaign.ask(6):
        campaign.tell(run, {"trace": (x := run.inputs["x"]) * times, "flat": 2.0, "pressure": 101325 + x**2})
    trace, flat, pressure = profiler.profiler_of(campaign).profiles
    assert [each.model for each in (trace, flat, pressure)] == [0, 1, 2] and len(trace.grid) == 12
    assert flat.number[0] == 2 and "nan" not in flat.plots[0].band and pressure.digits >= 10
