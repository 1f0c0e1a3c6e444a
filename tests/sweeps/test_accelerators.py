"""What can be checked for a GPU without one."""

import re
from concurrent.futures import Future
from contextlib import suppress
from itertools import cycle
from types import SimpleNamespace

import jax
import pytest

import jaxopinion as jo
from jaxopinion.sweeps.computing import programs
from jaxopinion.sweeps.computing.blocks import Shapes
from jaxopinion.sweeps.computing.compiler import Compiler
from jaxopinion.sweeps.planning.chunks import Chunk, bundles
from jaxopinion.sweeps.planning.grid import make_plan
from jaxopinion.sweeps.planning.spec import read_spec
from jaxopinion.terms import PARTS

from support import CONTROLLERS, assert_same_rows

FAULTS = {"fade": 0.1, "fatigue": 0.1, "shock": 0.01, "levels": 7, "response_rate": 0.9}
FAULTS |= {"hidden_ties": 0.1, "hidden_openness": True}
# Each controller, estimator and world on both operators.
CASES = [
    (mixing, *case)
    for mixing, turn in (("dense", 0), ("sparse", 2))
    for case in zip(
        CONTROLLERS,
        cycle([*PARTS["estimator"]][turn:] + [*PARTS["estimator"]][:turn]),
        cycle([None, *PARTS["world"]]),
    )
]


@pytest.fixture(autouse=True)
def wide(monkeypatch):
    monkeypatch.setenv("JAXOPINION_LAYOUT", "wide")


class Exported(Exception):
    pass


@pytest.mark.parametrize(("mixing", "controller", "estimator", "world"), CASES)
@pytest.mark.one_in(2)
def test_programs_export_for_cuda(mixing, controller, estimator, world, monkeypatch):
    texts = []

    def export(self, recipe, device, inputs) -> Future:
        leaves, structure = jax.tree.flatten(inputs)
        program = jax.jit(lambda *x: programs.run_blocks(recipe, jax.tree.unflatten(structure, x)))
        texts.append(jax.export.export(program, platforms=["cuda"])(*leaves).mlir_module())
        raise Exported

    monkeypatch.setattr(Compiler, "request", export)
    spec = {"seeds": 2, "budget": [3, 6], "noise": 0.01, "record": "curves"}
    spec["network"] = {"generator": "ring", "n": 9, "mixing": mixing}
    spec["policy"] = {"controller": controller, "estimator": estimator}
    spec["world"] = world and {"name": world} | (FAULTS if world == "settled" else {})
    with suppress(Exported):
        jo.sweep(spec, threads=1)
    assert "stablehlo.while" in texts[0]
    assert not re.search(r"custom_call|callback|xla_cpu", texts[0])


def test_batches_follow_the_devices_memory():
    plan, gpu = make_plan(read_spec("policies")), SimpleNamespace(platform="gpu")
    small, large = (
        Shapes(plan, {}, gpu, size, False).batch_seeds(0, 1, None) for size in (2**22, 2**34)
    )
    assert 1 < small < len(plan.seeds) <= large


def test_bundles_merge_neighbours_up_to_the_batch():
    chunks = [Chunk(part, range(k, k + 2)) for k in (0, 2, 6, 8) for part in (0, 1)]
    assert bundles(chunks, [6, 0]) == [
        [Chunk(0, range(4)), Chunk(0, range(6, 8))],
        *([Chunk(1, range(k, k + 2))] for k in (0, 2, 6)),
        [Chunk(0, range(8, 10))],
        [Chunk(1, range(8, 10))],
    ]


def test_shards_of_bundles_store_each_row_once(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxopinion.sweeps.planning.chunks._CHUNK_SECONDS", 0)
    spec = {"seeds": 9, "horizon": 3, "network": {"name": "florentine"}}
    spec["policy"] = {"controller": "schedule"}
    for shard in (1, 2):
        results = jo.sweep(spec, tmp_path, shard=(shard, 2))
    assert_same_rows(results, jo.sweep(spec))
