"""`fit` on a trial: what it prints, its page, and its record for `advise`."""

import json
import os
import re
import shutil
import subprocess
from contextlib import chdir
from dataclasses import fields, replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from fitting.made_up_logs import at_random, campaign
from numpy.testing import assert_equal

import jaxopinion as jo
from jaxopinion.cli.main import dispatch
from jaxopinion.io.learned_file import read_learned
from jaxopinion.io.surveys.logs import write_log
from jaxopinion.reporting.fit_page import fit_page

FLAGS = "trial.csv --network none --scale 0 100"


def write_trial(visits=at_random, **shape):
    log, _ = campaign(visits, size=80, **shape)
    names = tuple(f"<img src=x>{name}" for name in log.agents)
    write_log("trial.csv", replace(log, agents=names), jo.Scale(0, 100))
    return jo.read_log("trial.csv", scale=(0, 100))


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """The folder that the command wrote, and the same fit from Python."""
    with chdir(tmp_path_factory.mktemp("trial")):
        log = write_trial(rounds=2)
        assert dispatch(["fit", *FLAGS.split(), "--names", "--out", "fitted"]) == 0
        return Path("fitted").resolve(), jo.fit(log, "none")


def test_the_effect_comes_first_and_in_the_surveys_units(cli):
    fitted, answer = jo.fit(write_trial(), "none"), cli.json("fit", FLAGS)
    for name in ("effect", "effect_lower", "effect_upper", "effect_on_others"):
        assert answer[name] == pytest.approx(getattr(fitted, name))
    assert 8 < answer["effect"][0] < 15
    _, headline, effect, *_ = cli.printed("fit", FLAGS).out.splitlines()
    assert "towards the target" in headline and f"{fitted.effect[0]:.1f} points higher" in effect
    assert "Give a share" in cli.refuses("fit", FLAGS, "--holdout 20")


@pytest.mark.parametrize(
    ("shape", "words"),
    [({"h": 0}, "shows no effect"), ({"visits": lambda *_: 1}, "cannot tell effort from drift")],
)
def test_a_log_that_shows_nothing_says_so(cli, shape, words):
    log = write_trial(**shape)
    assert words in cli.printed("fit", FLAGS).out.splitlines()[1]
    page = fit_page(jo.fit(log, "none"), log, []).decode()
    assert words in re.search('class="answer"><strong>(.*?)<', page)[1]
    assert "cannot rank people" in page
    assert ("The effect over time" in page) == ("h" in shape)


def test_the_page_names_nobody_unless_asked(cli):
    names = write_trial().agents
    Path("ties.csv").write_text(f"source,target\n{names[0]},{names[1]}\n")
    flags = "trial.csv --network ties.csv --add-isolated --scale 0 100 --holdout 0.3 --out fitted"
    assert "img src" in " ".join(cli.json("fit", flags)["warnings"])
    page = Path("fitted/report.html").read_text(encoding="utf-8")
    assert "of the 2" in page and "in the holdout. That weakens" in page and "img src=x" not in page
    assert names[5] in Path("fitted/fit.csv").read_text()


def test_the_design_comes_from_flags_or_a_campaign_file(cli):
    rng, person = np.random.default_rng(0), np.arange(120)
    table = pd.DataFrame({"site": person % 3, "lot": person % 2, "sex": np.repeat(["F", "M"], 60)})
    table["effort"], table["age"] = table["lot"] * (person % 5 > 0), rng.integers(20, 70, 120)
    table["opinion"] = np.where(rng.random(120) < 0.2 + 0.6 * table["effort"], "Yes", "No")
    table.to_csv("trial.csv", index_label="agent")
    Path("trial.toml").write_text(
        'log = "trial.csv"\nnetwork = "none"\nblock = "site"\nassigned = "lot"\n'
        'covariate = ["age"]\nby = "sex"\n'
    )
    log = jo.read_log("trial.csv", block="site", assigned="lot", covariates=["age"])
    found, answer = jo.measure_effect(log, by="sex"), cli.json("fit trial.toml")
    for name in ("effect", "assigned_effect_lower", "effect_by", "design", "cost_per_person"):
        assert answer[name] == getattr(found, name)
    flags = "--network none --block site --assigned lot --covariate age --by sex"
    printed = cli.printed("fit trial.csv", flags).out
    assert "percentage points" in printed and "2 values of 'sex' differ by no more" in printed


def test_the_record_reads_back_as_the_fit(trial):
    folder, fitted = trial
    read = read_learned(folder)
    assert read.rounds == 2 and np.mean(read.susceptibility) == pytest.approx(0.2, abs=0.05)
    for field in fields(read):
        assert_equal(getattr(read, field.name), getattr(fitted.learned, field.name))


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format_version": 99}, "newer jaxopinion"), ({"openness": [0]}, "openness has 1 values")],
)
def test_a_bad_record_is_refused(trial, tmp_path, change, cause):
    with pytest.raises(jo.InputError, match="--out DIR` writes one"):
        read_learned(tmp_path)
    content = json.loads((trial[0] / "learned.json").read_text())
    (tmp_path / "learned.json").write_text(json.dumps(content | change))
    with pytest.raises(jo.InputError, match=cause):
        read_learned(tmp_path)


def test_in_a_browser_the_page_answers_and_names_stay_text(trial, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        assert not os.environ.get("JAXOPINION_TEST_BROWSER"), "chromium is not on PATH"
        pytest.skip("chromium is not on PATH")
    folder, fitted = trial
    # The page forbids scripts, so the probe takes the place of that rule in a copy.
    probe = """<script>onload = () => { document.title = encodeURIComponent(JSON.stringify({
        widths: [...document.images].map(image => image.naturalWidth),
        requests: performance.getEntriesByType("resource").length,
        overflows: document.documentElement.scrollWidth > innerWidth,
        text: document.body.innerText,
    })) }</script>"""
    page = (folder / "report.html").read_text(encoding="utf-8")
    copy = tmp_path / "page.html"
    copy.write_text(re.sub("<meta http-equiv.*>", lambda _: probe, page), encoding="utf-8")
    flags = ["--headless", "--dump-dom", "--window-size=500,800", "--no-first-run"]
    flags += [f"--disable-{part}" for part in ("gpu", "quic", "sync", "component-update")]
    flags += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    shown = subprocess.run([browser, *flags, copy.as_uri()], capture_output=True, timeout=120)
    seen = json.loads(unquote(re.search(b"<title>(.*?)</title>", shown.stdout)[1]))

    assert len(seen["widths"]) == 3 and min(seen["widths"]) > 500
    assert not seen["requests"] and not seen["overflows"]
    assert f"{fitted.effect[-1]:.1f} points higher" in seen["text"]
    assert f"{fitted.effect_lower[0]:+.1f} to {fitted.effect_upper[0]:+.1f}" in seen["text"]
    assert f"missed by {100 * fitted.held_out_error:.1f}" in seen["text"]
    assert "<img src=x>p" in seen["text"] and "Nobody influences anybody" in seen["text"]
