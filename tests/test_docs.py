"""The manual's examples run, and its links and names exist."""

import re
import runpy
from pathlib import Path

import jax
import pytest

from support import run_examples

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, cli):
    text = page.read_text(encoding="utf-8")
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert heading in {re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles}
    Path("examples").symlink_to(ROOT / "examples")
    # A reader's Python has float32, until an example says otherwise.
    jax.config.update("jax_enable_x64", False)
    try:
        run_examples(page, cli)
    finally:
        jax.config.update("jax_enable_x64", True)


def test_the_index_of_names_is_made_from_their_docstrings():
    index = runpy.run_path(str(ROOT / "docs/make_names.py"))["index"]()
    assert (ROOT / "docs/names.md").read_text(encoding="utf-8") == index, "Run docs/make_names.py"


def test_the_paper_page_names_tests_that_exist():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/paper.md").read_text(encoding="utf-8")))
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py"))
    assert named and named <= set(re.findall(r"def (test_\w+)", source))


def test_steering_by_a_fitted_graph_is_nearly_as_good_as_by_the_true_one():
    example = runpy.run_path(str(ROOT / "examples/probe_fit_steer.py"))
    assert abs(1 - example["opinion"]).max() < 1.1 * example["ideal"].final_error
