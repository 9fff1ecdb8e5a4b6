import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import seqdesign as sd
from seqdesign.analysis.subject import history_of, subject_of
from seqdesign.report.verdict import judge

NAME = "<img src=x onerror=document.title='run'>"
ERROR = "</pre><script>document.title='run'</script> " + "long" * 100

# Loads the report in frames of both widths, and writes down what the browser made of it.
HARNESS = """<body><script>
const found = {};
for (const width of [1366, 360]) {
  const frame = Object.assign(document.createElement("iframe"), {src: "report.html", width, height: 700});
  frame.onload = () => {
    const page = frame.contentDocument;
    found[width] = {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      images: [...page.images].map(image => image.naturalWidth > 0),
      scripts: page.scripts.length,
      answerAt: page.querySelector(".answer").getBoundingClientRect().bottom,
      requests: frame.contentWindow.performance.getEntriesByType("resource").length,
      text: page.body.textContent,
    };
    document.getElementById("found").textContent = JSON.stringify(found);
  };
  document.body.append(frame);
}
</script><pre id="found"></pre>"""


@pytest.fixture(scope="module")
def campaign():
    campaign = sd.Campaign({NAME: (0, 1), "b": (0, 1)}, emulator="stationary", outputs="drag", seed=0)
    first, *rest = campaign.ask(17)
    campaign.tell(first.id, error=ERROR)
    for run in rest:
        campaign.tell(run.id, run.inputs[NAME] + 3 * run.inputs["b"] ** 2)
    return campaign


@pytest.fixture(scope="module")
def report(campaign, tmp_path_factory):
    return campaign.report(tmp_path_factory.mktemp("report") / "report.html")


def test_the_report_answers_first_and_refers_to_nothing_outside(report):
    page = report.read_text("utf-8")
    parts = ["Can I trust this emulator?", "Would more runs help?", "<img", "The inputs that matter", "The runs</h2>"]
    assert sorted(parts, key=page.index) == parts
    assert all(address.startswith(("data:", "#")) for address in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert re.search(r'<td class="text">b</td><td>9\d%', page) and page.count('<tr class="') == 17


def test_chromium_shows_it_at_laptop_and_phone_widths_with_users_text_as_text(report, require, tmp_path):
    browser = require(shutil.which("chromium") or shutil.which("chromium-browser"), "chromium")
    (harness := report.with_name("harness.html")).write_text(HARNESS)
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files", "--dump-dom"]
    options += [
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path}",
    ]
    dom = subprocess.run([browser, *options, harness.as_uri()], capture_output=True, timeout=300).stdout.decode()
    found = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dom, re.DOTALL)[1]))
    assert len(found) == 2
    for page in found.values():
        assert (page["overflow"], page["scripts"], page["requests"]) == (0, 1, 0)  # the profiler's script
        assert len(page["images"]) >= 6 and all(page["images"]) and page["answerAt"] < 400
        assert NAME in page["text"] and ERROR in page["text"]


def test_a_notebook_gets_a_short_escaped_summary(campaign, tmp_path):
    summary = campaign._repr_html_()
    assert "16 done, 1 failed" in summary and "estimated RMSE" in summary and len(summary) < 2000
    assert "<img" not in summary and "<script" not in summary
    assert "No runs" in sd.Campaign.open(tmp_path)._repr_html_()


def test_a_campaign_too_young_for_an_emulator_still_has_a_report(tmp_path):
    campaign = sd.Campaign({"x": (0, 1)}, emulator="stationary", directory=tmp_path)
    campaign.tell(campaign.ask(2)[0].id, error="no licence")
    page = campaign.report().read_text("utf-8")
    assert "Not yet." in page and "no licence" in page
    with pytest.raises(FileExistsError, match="would be lost"):
        campaign.report(tmp_path / "journal.jsonl")


def verdict(function, runs, *, noise=0.0, validation=None):
    X = sd.designs.sobol(runs, 2, seed=0)
    campaign = sd.Campaign([(0, 1)] * 2, emulator="stationary", noisy=bool(noise), seed=0)
    campaign.add(X, function(*X.T) + noise * np.random.default_rng(0).standard_normal(runs))
    return judge(subject_of(campaign), history_of(campaign, "y"), validation)


def test_the_verdict_tells_a_learnt_response_from_an_unlearnt_one():
    assert verdict(lambda a, b: a + b**2, 24).trust[0] == "Yes."
    assert verdict(lambda a, b: a + b**2, 8).grade != "yes"
    unlearnt = verdict(lambda a, b: np.sin(40 * a) * np.cos(33 * b), 24)
    assert unlearnt.grade == "no" and unlearnt.more_runs[0] in ("Yes.", "Probably.")
    assert "Every run gave 0" in verdict(lambda a, b: 0 * a, 8).trust[1]


def test_runs_at_the_hardest_points_are_not_held_against_the_emulator():
    peak = sd.problems.peak
    campaign = sd.Campaign(peak.bounds, peak, emulator="stationary", strategy="alm", seed=0).run(32, progress=False)
    found, x = judge(subject_of(campaign), history_of(campaign, "y"), None), np.linspace(-2, 2, 500)
    estimate = float(re.search(r"a cautious estimate is (\S+),", found.trust[1])[1])
    assert np.std(campaign.predict(x) - peak(x)) < estimate < found.diagnostics.cross_validation.rmse


def test_runs_along_a_few_lines_do_not_vouch_for_the_space_between():
    X = np.array([[a, b] for a in (0, 0.5, 1) for b in np.linspace(0, 1, 20)])
    campaign = sd.Campaign([(0, 1)] * 2, emulator="stationary", seed=0)
    campaign.add(X, np.sin(9 * X[:, 0] + 5 * X[:, 1]))
    found = judge(subject_of(campaign), history_of(campaign, "y"), None)
    assert found.diagnostics.q2 > 0.99 and found.grade != "yes" and "leave gaps" in found.trust[1]


def test_a_validation_set_overrules_runs_that_missed_a_feature():
    X = sd.designs.sobol(64, 2, seed=5)
    found = verdict(lambda a, b: a + b, 16, validation=(X, X.sum(axis=1) + 5 * (np.arange(64) < 3)))
    assert found.diagnostics.q2 > 0.99 and found.grade == "no"


def test_noise_is_not_held_against_the_emulator():
    found = verdict(lambda a, b: a + b, 64, noise=0.2)
    assert found.diagnostics.q2 < 0.9 and found.grade != "no" and "Noise explains" in found.trust[1]


def test_a_space_that_has_been_run_in_full_needs_no_more():
    campaign = sd.Campaign({"n": sd.Integer(1, 5)}, lambda n: (-1) ** n, emulator="stationary", seed=0)
    found = judge(subject_of(campaign.run(5, progress=False)), history_of(campaign, "y"), None)
    assert (found.trust[0], found.more_runs[0]) == ("Yes.", "No.")
