"""Edited code, job schedulers' limits, and locks that a killed job left."""

import errno
import fcntl
import json
import sys
from pathlib import Path

import pytest

import jaxopinion as jo
from jaxopinion import limits

OWN = """
import jaxopinion as jo
from edited_rates import RATE

class Steady(jo.Controller):
    def step(self, state, view):
        return state, RATE * view.cap
"""
SPEC = 'horizon = 3\nbudget = 99\n[network]\nname = "florentine"\n'


@pytest.mark.parametrize("edited", ["edited_policy.py", "edited_rates.py"])
def test_edited_code_does_not_resume_a_folder_but_an_older_folder_resumes(cli, edited):
    Path("edited_policy.py").write_text(OWN)
    Path("edited_rates.py").write_text("RATE = 0.1\n")
    Path("study.toml").write_text(f'{SPEC}[[policy]]\ncontroller = "edited_policy:Steady"\n')
    # Each case has a folder of its own.
    for name in ("edited_policy", "edited_rates"):
        sys.modules.pop(name, None)
    manifest = Path("out/manifest.json")
    jo.sweep("study.toml", "out")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"inputs": {}}))
    jo.sweep("study.toml", "out", seeds=2)
    Path(edited).write_text(Path(edited).read_text() + "RATE = 0.2\n")
    with pytest.raises(jo.InputError, match="Steady with known has changed"):
        jo.sweep("study.toml", "out", seeds=3)
    jo.sweep("study.toml", "new", seeds=2)
    old, new = (jo.Results(folder).to_pandas()["cost"].sum() for folder in ("out", "new"))
    assert new == pytest.approx(2 * old)


@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_MEM_PER_NODE": "1024"},
        {"SLURM_MEM_PER_CPU": "256", "SLURM_CPUS_PER_TASK": "4"},
        {"SLURM_MEM_PER_NODE": "0", "SLURM_MEM_PER_CPU": "1G"},
    ],
)
def test_slurms_memory_limit(variables, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert limits.memory_bytes() == 768 * 2**20


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("5:cpu:/other\n4:memory:/slurm/job/step", "memory/slurm/job/memory.limit_in_bytes"),
        ("4:memory:/docker/hidden", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_control_groups_limit_is_found_above_the_process(membership, file, tmp_path):
    files = {"proc/self/cgroup": membership, "sys/fs/cgroup/memory.max": "max"}
    for name, text in (files | {f"sys/fs/cgroup/{file}": "1000"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert list(limits._cgroup_limits(f"{tmp_path}/")) == [1000]


def test_a_folder_moved_to_where_there_is_no_flock_is_not_locked(cli, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "No locks here")

    Path("study.toml").write_text(f'{SPEC}[[policy]]\ncontroller = "none"\n')
    jo.sweep("study.toml", "out")
    monkeypatch.setattr(fcntl, "flock", unsupported)
    assert len(jo.sweep("study.toml", "out", seeds=2)) == 2


@pytest.mark.filterwarnings("ignore:flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_lock_left_where_there_is_no_flock_is_named(cli, code, monkeypatch):
    def unsupported(*_):
        raise OSError(code, "No locks here")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr("jaxopinion.io.writing.saving._PATIENCE_SECONDS", 0.1)
    Path("study.toml").write_text(f'{SPEC}[[policy]]\ncontroller = "none"\n')
    command = "sweep study.toml --no-report --out out"
    cli(command)
    for name in (".lock", ".lock.soft"):
        Path("out", name).write_text("1\nanother-machine\n")
    message = cli.refuses(command, status=1)
    assert "delete the file" in message
    Path(next(word for word in message.split() if ".lock" in word)).unlink()
    assert len(jo.sweep("study.toml", "out", seeds=2).to_pandas()) == 2
