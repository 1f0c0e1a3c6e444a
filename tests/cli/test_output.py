"""We replace only what we wrote and nobody has changed, and never an input."""

import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import openpyxl
import pytest

import jaxopinion as jo
from jaxopinion.errors import RunError
from jaxopinion.io.writing.output import Output

DATA = Path(__file__).parents[1] / "data"
ADVISE = "advise campaign.toml"
# Each command that writes a folder, the function that does its work, and a file that it writes.
FOLDERS = {
    "fit campaign.toml --no-pool": ("jaxopinion.cli.fit.fit", "sweep.toml"),
    "run ties.csv --controller neediest --horizon 2": ("jaxopinion.cli.run.simulate", "log.csv"),
    "design ties.csv --champions 1": ("jaxopinion.cli.design.design", "gain.png"),
    "info ties.csv": ("jaxopinion.cli.info.characterise", "influence.csv"),
    "feasible ties.csv --tolerance 1": ("jaxopinion.cli.feasible.feasible", "feasible-region.pdf"),
}
OLD, NEW = {"a.csv": b"1", "b.csv": b"2"}, {"a.csv": b"3", "c.csv": b"4"}


@pytest.fixture(autouse=True)
def files(cli, monkeypatch):
    """Those that an earlier release left. Drawing is slow, and makes no difference here."""
    shutil.copytree(DATA / "release-3887f84", ".", dirs_exist_ok=True)
    os.utime("next.png")
    drawn = itertools.count()
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig",
        lambda _, file, **__: file.write(b"drawing %d" % next(drawn)),
    )


def contents(folder=".", hidden=True):
    paths = (path for path in Path(folder).rglob("*" if hidden else "[!.]*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def append(path, text="mine\n"):
    with open(path, "a") as file:
        file.write(text)


def assert_refused(cli, *words):
    before = contents()
    message = cli.refuses(*words)
    assert "left as it is" in message and contents() == before
    return message


@pytest.mark.parametrize("command", FOLDERS)
def test_a_folder_is_replaced_until_it_is_edited_and_that_is_known_first(cli, monkeypatch, command):
    work, name = FOLDERS[command]
    cli(command, "--out made")
    Path("made/notes.txt").write_text("mine")
    cli(command, "--out made --laplacian combinatorial")
    assert Path("made/notes.txt").read_text() == "mine"
    append(f"made/{name}")
    monkeypatch.setattr(work, None)
    assert "has been changed" in assert_refused(cli, command, "--out made")
    assert "is a file" in cli.refuses(command, "--out log.csv/made")


def test_one_command_leaves_the_files_of_another(cli):
    assert "jaxopinion fit" in assert_refused(cli, "design ties.csv --champions 1 --out pooled")
    before = contents("pooled", hidden=False)
    cli("info ties.csv --out pooled")
    assert before.items() < contents("pooled").items()


def test_a_refit_takes_over_a_folder_of_an_earlier_release_and_leaves_nothing_stale(cli):
    Path("log.csv").write_text(Path("log.csv").read_text().replace(",1\n", ",0\n"))
    assert Path("pooled/susceptibility.png").exists()
    cli("fit campaign.toml --out pooled")
    assert not Path("pooled/susceptibility.png").exists()


def test_a_design_removes_its_last_answer_unless_that_is_an_input(cli):
    cli("design ties.csv --champions 4 --out made")
    cli("design ties.csv --add-ties 1 --candidates made/champions.csv --out made")
    assert Path("made/champions.csv").exists()
    cli("design ties.csv --champions 1 --out made")
    assert not Path("made/ties.csv").exists()


@pytest.mark.parametrize("link", [os.symlink, os.link, None])
def test_an_input_is_safe_under_any_name_even_if_we_wrote_it(cli, link):
    name = "mine.csv" if link else "pooled/agents.csv"
    if link:
        link("pooled/agents.csv", name)
    campaign = Path("campaign.toml")
    campaign.write_text(campaign.read_text().replace("households.csv", name))
    assert "is an input" in assert_refused(cli, "fit campaign.toml --out pooled")
    assert "is an input" in assert_refused(cli, "run ties.csv --agents", name, "--out pooled")


def test_a_refit_on_the_fitted_network_keeps_it(cli):
    before = Path("separate/network.csv").read_bytes()
    cli("fit campaign.toml --no-pool --network separate/network.csv --self-loops --out separate")
    assert Path("separate/network.csv").read_bytes() == before
    assert Path("separate/fitted-network.csv").exists()


def test_advice_replaces_no_log_and_no_link(cli):
    Path("log.csv").write_text("\n" + Path("log.csv").read_text())
    shutil.copy("log.csv", "copy.csv")
    os.symlink("next.csv", "latest.csv")
    os.symlink("nowhere.csv", "dangling.csv")
    for name in ("log.csv", "log.png", "copy.csv", "latest.csv", "dangling.csv", "pooled"):
        assert_refused(cli, ADVISE, "--out", name)


@pytest.mark.parametrize("is_new", [True, False])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("4.03,0.6\n", "4.03,0.6\n6,Kent,1,visited on Tuesday,\n"),
        ("Boyd,0.0", "Boyd,1.0"),
        ("Ives,1.0", "Ives,0.5"),
        ("6,Judd,0.0,4.03,0.6\n", ""),
    ],
)
def test_edited_advice_is_kept(cli, is_new, old, new):
    if is_new:
        cli(ADVISE)
    else:
        os.utime("next.png", (0, 0))
    Path("next.csv").write_text(Path("next.csv").read_text().replace(old, new))
    assert_refused(cli, ADVISE)


def test_advice_without_receipt_or_drawing_is_judged_by_its_form(cli):
    os.remove("next.png")
    text = Path("next.csv").read_text()
    for edited in (text + "6,Kent,1,,\n", text.replace("Boyd,0.0", "Boyd,2.0"), text + "seen\n"):
        Path("next.csv").write_text(edited)
        assert_refused(cli, ADVISE)
    Path("next.csv").write_text(text)
    cli(ADVISE)


@pytest.mark.parametrize("is_new", [True, False])
def test_a_workbook_that_was_saved_again_is_kept(cli, is_new):
    if is_new:
        cli(ADVISE, "--out next.xlsx")
    book = openpyxl.load_workbook("next.xlsx")
    book.active["C2"] = 0
    book.save("next.xlsx")
    assert_refused(cli, ADVISE, "--out next.xlsx")


def test_other_rounds_advice_and_a_marked_up_drawing_stay(cli):
    cli(ADVISE)
    append("next.png")
    before = contents(hidden=False)
    assert "nothing was drawn" in cli(ADVISE)
    cli(ADVISE, "--out later.csv")
    assert before.items() < contents().items()


def test_a_report_keeps_edits_and_a_sweep_says_so_before_it_runs(cli):
    shutil.copytree(DATA / "format-1", ".", dirs_exist_ok=True)
    cli("report results")
    # As an earlier release left it.
    os.remove("results/.jaxopinion.json")
    os.utime("results/report.html", (0, 0))
    assert "summary.csv" in assert_refused(cli, "report results")
    os.utime("results/report.html")
    for name in ("worlds.png", "mine.png"):
        Path("results/figures", name).write_text("drawn")
    cli("report results")
    assert [Path("results/figures", x).exists() for x in ("worlds.png", "mine.png")] == [0, 1]
    append("results/summary.csv")
    assert_refused(cli, "report results")
    Path("study.toml").write_text(Path("study.toml").read_text().replace("seeds = 3", "seeds = 4"))
    assert_refused(cli, "sweep study.toml --out results")


def test_train_keeps_the_weights_of_another_request(cli):
    assert "another request" in assert_refused(cli, "train cases.toml --steps 2 --out ours.npz")
    assert "no weights" in assert_refused(cli, "train cases.toml --out cases.toml")


def save(files):
    Output(Path("made"), "fit", files).save(files)


def at_call(monkeypatch, name, number, happen):
    real, calls = getattr(os, name), itertools.count()

    def call(*given):
        if next(calls) == number:
            happen()
        return real(*given)

    monkeypatch.setattr(os, name, call)


@pytest.mark.parametrize("number", range(4))
def test_a_full_disk_leaves_the_folder_as_it_was(monkeypatch, number):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    save(OLD)
    before = contents("made")
    at_call(monkeypatch, "fsync", number, full)
    with pytest.raises(RunError, match="No space"):
        save(NEW)
    assert contents("made") == before


def test_ctrl_c_waits_until_all_files_are_in_place(monkeypatch):
    save(OLD)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    at_call(monkeypatch, "replace", 1, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        save(NEW)
    signal.signal(signal.SIGINT, previous)
    assert contents("made", hidden=False) == NEW


def test_after_a_kill_at_any_step_the_next_command_finishes(monkeypatch):
    save(OLD)
    for number in range(4):
        at_call(monkeypatch, "replace", number, partial(shutil.copytree, "made", f"{number}"))
    save(NEW)
    for number in range(4):
        shutil.rmtree("made")
        os.rename(f"{number}", "made")
        assert list(Path("made").glob(".*.tmp"))
        save({"a.csv": b"5"})
        assert set(contents("made")) == {"a.csv", ".jaxopinion.json"}


def test_a_stopped_command_leaves_no_draft():
    code = """import os, signal
from jaxopinion.cli.main import main
os.fsync = lambda _: signal.raise_signal(signal.SIGTERM)
main()"""
    words = [sys.executable, "-c", code, "info", "ring:n=700", "--out", "made"]
    assert subprocess.run(words, capture_output=True).returncode == 128 + signal.SIGTERM
    assert os.listdir("made") == []


@pytest.mark.parametrize("receipt", ["[", "[1]", '{"a.csv": 7}', '{"a.csv": []}'])
def test_a_damaged_receipt_vouches_for_nothing(receipt):
    save(OLD)
    Path("made/.jaxopinion.json").write_text(receipt)
    with pytest.raises(jo.InputError, match="left as it is"):
        save(NEW)
