import gc
import itertools
import os
from collections import defaultdict
from pathlib import Path
from unittest import mock

import jax
import pytest
from hypothesis import settings
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from jaxopinion.numerics import builds
from jaxopinion.sweeps.cache import processor
from jaxopinion.sweeps.computing import compiler

from support import Commands

# Compiling takes most of the suite's time, so this process does it without optimising. Tests that
# start a process of their own check the optimised code.
QUICK_COMPILING = "--xla_backend_optimization_level=0"
if jax.__version_info__ < (0, 11):
    QUICK_COMPILING += " --xla_cpu_use_fusion_emitters=false"
with mock.patch.dict(os.environ, XLA_FLAGS=QUICK_COMPILING):
    jax.jit(abs)(0)
builds._LLVM_LEVELS[builds.Build.LIGHT] = 0
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_traceback_in_locations_limit", 0)
# Tracing makes many small objects, and looking them over often slows the suite.
gc.set_threshold(100_000)
# Tests leave the user's cache alone. Those that are about it name a folder.
os.environ["JAXOPINION_CACHE"] = "off"
# JAX's own cache finds a program by its text, so tests, workers and later runs can share it.
PROGRAMS = Path(os.environ.get("JAXOPINION_TEST_CACHE", Path(__file__).parents[1] / ".jax_cache"))
PROGRAMS = PROGRAMS.absolute() / processor()
jax.config.update("jax_compilation_cache_dir", str(PROGRAMS / "quick"))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
reset_cache()
os.environ["JAX_COMPILATION_CACHE_DIR"] = str(PROGRAMS / "optimised")
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
_tests = itertools.count()


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test in quick.txt")
    parser.addoption("--all", action="store_true", help="every case of the dearest grids")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all"):
        places = defaultdict(itertools.count)
        marks = [item.get_closest_marker("one_in") for item in items]
        items[:] = [
            item
            for item, mark in zip(items, marks)
            if mark is None or next(places[item.function]) % mark.args[0] == 0
        ]
    if not config.getoption("--quick"):
        return
    lines = Path(__file__).with_name("quick.txt").read_text().splitlines()
    wanted = tuple(line for line in lines if line.startswith("tests/"))
    unwanted = tuple(line.removeprefix("not ") for line in lines if line.startswith("not "))
    firsts = {}
    for item in items:
        listed = item.nodeid.startswith(wanted) and not item.nodeid.startswith(unwanted)
        if listed and "subprocess" not in item.function.__code__.co_names:
            firsts.setdefault(item.function, item)
    items[:] = firsts.values()


@pytest.fixture
def without_jaxs_cache(monkeypatch):
    """For tests of our own cache, which stands aside for that of JAX."""
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    jax.config.update("jax_enable_compilation_cache", False)
    reset_cache()
    yield
    jax.config.update("jax_enable_compilation_cache", True)
    reset_cache()


@pytest.fixture(autouse=True)
def room_for_programs():
    if next(_tests) % 10 == 0 and compiler.make_room():
        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="session")
def real_networks():
    """A folder of public network files with a MANIFEST.tsv. They are not ours to ship."""
    default = Path(__file__).parents[2] / "shared" / "networks"
    folder = Path(os.environ.get("JAXOPINION_TEST_NETWORKS", default))
    if not (folder / "MANIFEST.tsv").exists():
        pytest.skip("no folder of public networks; set JAXOPINION_TEST_NETWORKS")
    return folder


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    return Commands(capsys)
