"""Programs on disk: found again, never stale, never another user's, and within their limit."""

import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxopinion as jo
from jaxopinion.estimators.protocol import Belief
from jaxopinion.numerics import compiling
from jaxopinion.sweeps import cache
from jaxopinion.sweeps.computing import compiler, program_cache

from support import COMMAND, assert_same_rows, compilations

STUDY = """seeds = {seeds}
horizon = {horizon}
budget = inf
precision = "{precision}"
[network]
generator = "ring"
n = 10
[[policy]]
controller = "{controller}"
"""
OWN = """
from dataclasses import dataclass
import jax, numpy as np, jaxopinion as jo
import {helper} as helper

@dataclass(frozen=True)
class Steady(jo.Controller):
    def step(self, state, view):
        return state, {effort} + 0 * view.cap
"""
GRID = {"horizon": 3, "network": {"generator": "ring", "n": 10}, "policy": {"controller": "probe"}}


@pytest.fixture
def folder(tmp_path, monkeypatch, without_jaxs_cache):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXOPINION_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compiler, "_programs", {})
    return tmp_path / "cache"


def command(*flags, controller="uniform", seeds=2, horizon=4, precision="float64", **environment):
    """The mean cost of a round in a new process, and which of trace and compile it did."""
    shutil.rmtree("out", ignore_errors=True)
    Path("study.toml").write_text(STUDY.format(**locals()))
    done = subprocess.run(
        [*COMMAND, "sweep", "study.toml", "--out", "out", "--no-report", "--timings", *flags],
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    did = {name for name in ("trace", "compile") if f"{name} 0.00" not in done.stderr}
    return jo.Results("out").to_pandas()["cost"].mean() / horizon, did


def sweep_afresh(grid=GRID):
    """The rows, and how many programs were compiled, as in a process with none in memory."""
    compiler._programs.clear()
    with compilations("run_blocks") as seen:
        return jo.sweep(grid), len(seen)


def entries(folder):
    return sorted(folder.glob("programs/*.program"))


def test_a_command_traces_only_after_a_change_to_our_code_or_the_flags(folder):
    shutil.copytree(Path(jo.__file__).parent, "jaxopinion", ignore=shutil.ignore_patterns("*.pyc"))
    cost, did = command()
    assert did == {"trace", "compile"}
    assert command() == (cost, set())
    assert command(seeds=9, horizon=7)[1] == set()
    assert command(XLA_FLAGS="--xla_cpu_enable_fast_math=true")[1] == did

    # An edit that keeps the file's size and date.
    source = Path("jaxopinion/controllers/schedule.py")
    before, text = source.stat(), source.read_text()
    source.write_text(text.replace("max_rate, rate) / assumed", "max_rate, rate) * assumed"))
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))
    edited, did = command()
    assert did == {"trace", "compile"} and edited < 0.99 * cost


def test_source_edited_under_a_running_process_is_not_trusted(folder, monkeypatch):
    assert program_cache.ProgramCache(folder, by_source=True).trusts_source
    monkeypatch.setattr("jaxopinion.sweeps.identity.installed.LOADED_AT", 0)
    assert not program_cache.ProgramCache(folder, by_source=True).trusts_source


def test_a_users_class_is_cached_until_it_or_anything_it_reads_is_edited(folder):
    def run(effort, table, size=5):
        Path("steady.py").write_text(OWN.format(helper="table", effort=effort))
        Path("table.py").write_text(f"import numpy\nT = numpy.arange({size}.0)\nT[3] = {table}\n")
        cost, did = command(controller="steady:Steady", horizon=4)
        return pytest.approx(cost / 10), did

    lookup = "jax.numpy.asarray(helper.T)[3 + 0 * view.round] / 100"
    assert run(lookup, 1) == (0.01, {"trace", "compile"})
    assert run(lookup, 1) == (0.01, {"trace"})
    assert run(lookup, 2) == (0.02, {"trace", "compile"})
    assert run(f"2 * {lookup}", 2) == (0.04, {"trace", "compile"})
    # Newer JAX leaves a large table out of the program's text.
    assert [run(lookup, table, 5000)[0] for table in (1, 2)] == [0.01, 0.02]


def test_a_class_that_calls_back_to_python_is_not_stored(folder):
    effort = "jax.pure_callback(np.sqrt, view.cap, view.cap, vmap_method='sequential')"
    Path("calling.py").write_text(OWN.format(helper="os", effort=effort))
    rows, _ = sweep_afresh(GRID | {"policy": {"controller": "calling:Steady"}})
    assert rows.to_pandas()["cost"][0] > 0 and not entries(folder)


def test_python_finds_programs_by_their_text_so_a_patched_class_is_never_stale(folder, monkeypatch):
    expected, compiled = sweep_afresh()
    assert compiled == 1
    again, compiled = sweep_afresh()
    assert compiled == 0
    assert_same_rows(again, expected)
    assert sweep_afresh(GRID | {"precision": "float32"})[1] == 1
    monkeypatch.setattr(jo.Probe, "step", jo.NoControl.step)
    assert sweep_afresh()[0].to_pandas()["cost"][0] == 0


def test_a_key_follows_the_processor_the_versions_and_jaxs_settings(folder, monkeypatch):
    def key():
        return program_cache.ProgramCache(folder, True).key(jax.devices()[0], {}, "program")

    keys = [key()]
    assert key() == keys[0] and not re.search("0x[0-9a-f]{6}", str(jax.config.values))
    with jax.default_matmul_precision("bfloat16"):
        keys.append(key())
    for name, other in [("processor", "other"), ("versions", {"jaxlib": "0"})]:
        monkeypatch.setattr(program_cache, name, lambda other=other: other)
        keys.append(key())
    assert len(set(keys)) == 4


@pytest.mark.parametrize("damage", ["cut", "empty", "flipped", "unreadable"])
def test_a_damaged_entry_is_replaced(folder, damage):
    expected, _ = sweep_afresh()
    (entry,) = entries(folder)
    whole = entry.read_bytes()
    flipped = whole[:-5000] + bytes([whole[-5000] ^ 1]) + whole[-4999:]
    entry.write_bytes({"cut": whole[:999], "flipped": flipped}.get(damage, b""))
    if damage == "unreadable":
        cache.write_entry(folder, entry.stem, b"not a program")
    rows, compiled = sweep_afresh()
    assert (compiled, sweep_afresh()[1]) == (1, 0)
    assert_same_rows(rows, expected)


@pytest.mark.parametrize("kept", [0, 200])
def test_a_damaged_entry_of_the_other_commands_is_replaced(folder, kept):
    def run():
        words = [*COMMAND, "run", "ring:n=5", "--controller", "none", "--estimator", "prior"]
        done = subprocess.run(words, capture_output=True, text=True, check=True)
        return done.stdout, done.stderr

    expected = run()
    (entry,) = folder.glob("xla-*/*run_society*-cache")
    entry.write_bytes(entry.read_bytes()[:kept])
    assert run() == expected
    assert entry.stat().st_size > 1000


def test_a_kept_function_is_traced_once_until_a_users_class_appears(folder, monkeypatch):
    monkeypatch.setattr(compiling, "_cache", [])
    traced = []

    def scaled(by, belief):
        traced.append(by)
        return belief._replace(upper=by * belief.upper)

    def in_a_new_process(by, upper):
        monkeypatch.setattr(compiling, "_programs", {})
        return compiling.Lightly(scaled, static=1)(by, Belief(1.0, None, upper)).upper.tolist()

    compiling.keep_programs_in(program_cache.ProgramCache(cache.cache_folder(), by_source=False))
    calls = [(2, 3.0), (2, 4.0), (3, 4.0), (2, np.ones(2)), (3, 5.0)]
    assert [in_a_new_process(*call) for call in calls] == [6, 8, 12, [2, 2], 15]
    assert traced == [2, 3, 2]

    class Own(jo.World):
        pass

    assert in_a_new_process(2, 3.0) == 6 and traced == [2, 3, 2, 2]


@pytest.mark.parametrize(("chosen", "expected"), [({}, "false"), ({"MEM_FRACTION": ".3"}, None)])
def test_a_shard_leaves_a_cards_memory_to_the_others(folder, monkeypatch, chosen, expected):
    own = {f"XLA_PYTHON_CLIENT_{name}": value for name, value in chosen.items()}
    monkeypatch.setattr(
        os, "environ", {k: x for k, x in os.environ.items() if "XLA" not in k} | own
    )
    jo.sweep(GRID, "out", shard=(2, 2))
    assert os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE") == expected


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs POSIX permissions")
def test_nothing_is_loaded_from_where_others_can_write(folder, monkeypatch):
    sweep_afresh()
    (entry,) = entries(folder)
    for path, mode in [(entry, 0o666), (entry.parent, 0o770), (folder, 0o1777)]:
        before = path.stat().st_mode
        path.chmod(mode)
        if path == entry:
            assert sweep_afresh()[1] == 1
        else:
            with pytest.warns(UserWarning, match="other users can write"):
                assert sweep_afresh()[1] == 1
        path.chmod(before)
    assert sweep_afresh()[1] == 0
    monkeypatch.setattr(os, "geteuid", lambda: entry.stat().st_uid + 1)
    assert cache.read_entry(folder, entry.stem) is None


def test_the_entries_used_longest_ago_go_first_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setenv("JAXOPINION_MAX_CACHE_BYTES", "3500")
    cache.cache_folder()
    (folder / "thesis.tex").write_bytes(bytes(9000))
    for age, key in enumerate("cba", 1):
        cache.write_entry(folder, key, bytes(1000))
        os.utime(folder / "programs" / f"{key}.program", (time.time() - 100 * age,) * 2)
    assert cache.read_entry(folder, "a") == bytes(1000)
    cache.write_entry(folder, "d", bytes(1000))
    assert [path.stem for path in entries(folder)] == ["a", "c", "d"]
    assert (folder / "thesis.tex").exists()


def test_no_cache_writes_nothing(folder):
    assert command("--no-cache")[1] == {"trace", "compile"}
    assert not folder.exists()


def test_programs_survive_beside_jaxs_own_cache(folder, tmp_path):
    own = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    cost, _ = command(**own)
    shutil.rmtree(folder)
    assert command(**own)[0] == command(**own)[0] == cost
