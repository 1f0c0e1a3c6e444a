import gc
import itertools
import os
from pathlib import Path
from unittest import mock

import jax
import pytest
from hypothesis import settings

from jaxopinion.numerics import builds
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
# Tracing makes many small objects, and looking them over often slows the suite.
gc.set_threshold(100_000)
# Tests leave the user's cache alone. Those that are about it name a folder.
os.environ["JAXOPINION_CACHE"] = "off"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
_tests = itertools.count()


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
