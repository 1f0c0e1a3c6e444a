"""What was written against release 767f86c works today, with the numbers that it gave then."""

import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import jaxopinion as jo

from support import run_examples

RELEASE = Path(__file__).parent / "data" / "release-767f86c"


@pytest.mark.parametrize("page", sorted(RELEASE.glob("manual/*.md")), ids=lambda page: page.name)
def test_the_examples_of_its_manual_run(page, cli, monkeypatch):
    # Today's manual saves a module of the same name.
    monkeypatch.delitem(sys.modules, "my_policy", raising=False)
    run_examples(page, cli)
    sys.modules.pop("my_policy", None)


def test_its_example_script_runs(monkeypatch):
    # It asks for a range in each of 30 rounds, and uses none.
    monkeypatch.setattr("jaxopinion.advising.prospects._DRAWS", (1,))
    example = runpy.run_path(str(RELEASE / "manual" / "probe_fit_steer.py"))
    assert abs(1 - example["opinion"]).max() < 1.1 * example["ideal"].final_error


@pytest.mark.parametrize("name", ["common-target", "own-targets", "optimal"])
def test_sweeps_give_the_rows_that_it_gave(name):
    expected = pd.read_csv(RELEASE / f"{name}.csv", dtype=float)
    rows = jo.sweep(RELEASE / f"{name}.toml").to_pandas()
    pd.testing.assert_frame_equal(rows[expected.columns], expected, rtol=1e-7, atol=1e-9)
