"""What a sweep does only as a command in a process of its own."""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import jaxopinion as jo
from jaxopinion.cli.reporter import Reporter
from jaxopinion.sweeps import progress

from support import COMMAND, assert_same_rows

STUDY = """seeds = {seeds}
horizon = [3, 12]
noise = 0.01
[network]
generator = "ring"
n = [20, 70]
[[policy]]
controller = "uniform"
estimator = "least-squares"
"""


def test_quick_builds_and_the_second_process_give_the_same_rows_and_report(cli):
    Path("study.toml").write_text(STUDY.format(seeds=3))
    done = subprocess.run([*COMMAND, "sweep", "study.toml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_same_rows(jo.Results("out/study"), jo.sweep("study.toml"))
    page = Path("out/study/report.html")
    expected = page.read_bytes()
    page.unlink()

    reporter = Reporter()
    reporter.start()
    assert reporter.write(page.parent)[0][0][0] == "Condition"
    reporter.close()
    assert page.read_bytes() == expected
    assert cli("report out/study") == done.stdout
    assert page.read_bytes() == expected


def test_a_failure_of_the_second_process_is_left_to_the_first(tmp_path):
    reporter = Reporter()
    reporter.start()
    assert reporter.write(tmp_path / "no such folder") is None
    reporter.close()


def test_the_second_process_ends_with_a_command_that_is_killed():
    code = (
        "from jaxopinion.cli.reporter import *; r = Reporter(); r.start(); print(flush=1); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        process.stdout.readline()
        (child,) = psutil.Process(process.pid).children()
        process.kill()
    deadline = time.monotonic() + 60
    with pytest.raises(psutil.NoSuchProcess):
        while child.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        raise psutil.NoSuchProcess(child.pid)


def test_a_log_shows_progress_while_nothing_is_finished(monkeypatch):
    lines = []
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    watcher = progress.Progress("study", lines.append)
    with watcher.compiling():
        pass
    with watcher.compiling():
        watcher.start(5000, 0)
        deadline = time.monotonic() + 60
        while len(lines) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        watcher.close()
    assert lines[1] == "study: 0/5,000 runs, compiling 1 program (1 done)"


def test_python_shows_progress_in_a_notebook_and_none_for_quick_work(monkeypatch, capsys):
    spec = {"horizon": 1, "network": {"name": "florentine"}, "policy": {"controller": "none"}}
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 600)
    jo.sweep(spec)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0)
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    jo.sweep(spec | {"record": "opinions"})
    assert "sweep: 0/1 runs" in capsys.readouterr().err.partition("\r")[0]
