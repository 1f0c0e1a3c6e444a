import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxopinion as jo
from jaxopinion.numerics.builds import Build
from jaxopinion.numerics.randomness import uniforms
from jaxopinion.simulation.by_name import Finder
from jaxopinion.sweeps.computing import compiler, one_kernel, programs
from jaxopinion.sweeps.computing.blocks import Shapes
from jaxopinion.sweeps.planning.ensembles import size_class
from jaxopinion.sweeps.planning.grid import make_plan
from jaxopinion.sweeps.planning.spec import read_spec
from jaxopinion.sweeps.watching import Watcher

import reference
from support import assert_same_rows, compilations

SMALL_WORLD = {"generator": "watts-strogatz", "n": 10, "k": 4, "p": 0.3}
LEARNER = {"controller": "schedule", "estimator": "gradient", "a": [0.1, 0.3], "b": [0.8, 1.0]}
MEASURES = [
    "final_error",
    "final_error_l2",
    "cost",
    "estimate_error",
    "saturated",
    "polarization",
    "disagreement",
]


def spec(**changes):
    return {
        "seeds": 5,
        "horizon": 12,
        "budget": [3.0, 100.0],
        "network": SMALL_WORLD,
        "policy": LEARNER,
    } | changes


def network_of(row):
    if row["network"] == "florentine":
        return jo.load_network("florentine")
    return jo.load_network(
        f"watts-strogatz:n={row['n']},k=4,p=0.3", seed=row["seed"], laplacian=row["laplacian"]
    )


def given(row, *keys):
    return {key: row[key] for key in keys if not pd.isna(row.get(key))}


def sweep_in_a_new_process(given, folder, **environment):
    """Returns the results, and the number of devices that its programs ran on."""
    code = f"""
import jax, jaxopinion as jo
from jaxopinion.sweeps.computing import compiler
jo.sweep({json.dumps(given)}, {str(folder)!r})
print(len({{jax.tree.leaves(p.result().output_shardings)[0] for p in compiler._programs.values()}}))
"""
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return jo.Results(folder), int(done.stdout)


def test_rows_equal_plain_numpy_with_and_without_the_budget_running_out(tmp_path):
    policies = [
        {
            "controller": ["schedule", "uniform"],
            "estimator": ["known", "gradient"],
            "a": [0.1, 0.9],
            "b": [0.8, 1.0],
        },
        {"controller": ["none", "schedule"], "estimator": "prior"},
        {"controller": "schedule", "estimator": "gradient", "psi": [0.5, 5.0]},
    ]
    network = SMALL_WORLD | {"laplacian": ["random-walk", "combinatorial"]}
    # Over more rounds, the reference loses the digits of x − d that its estimator needs.
    grid = spec(seeds=3, horizon=6, target=0.9, policy=policies, network=network)
    rows = sweep_in_a_new_process(grid, tmp_path)[0].to_pandas()
    assert len(rows) == 3 * 2 * 2 * (16 + 2 + 2)
    assert (rows["cost"] == rows["budget"]).any() and (rows["cost"] < 0.9 * rows["budget"]).any()
    assert rows["saturated"].max() > 0
    for row in rows.to_dict("records"):
        network = network_of(row)
        society = jo.Society.draw(network, row["seed"])
        v = reference.mixing(network.adjacency.toarray(), society.openness, row["laplacian"])
        terms = given(row, "a", "b", "psi", "budget", "horizon", "target")
        expected, _ = reference.run(
            v, society.opinion, society.susceptibility, row["controller"], row["estimator"], **terms
        )
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-9)


TARGETED = {"controller": "targeted", "estimator": "least-squares", "optimism": [0.1, 0.5]}
OPTIMAL = {"controller": "optimal", "iterations": 4, "starts": 2}


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param(
            {"policy": TARGETED, "noise": [0, 0.01], "record": "curves"},
            id="settings share a graph",
        ),
        pytest.param(
            {"policy": {"controller": "schedule", "estimator": "gradient"}, "budget": 3.0},
            id="one setting a graph",
        ),
        pytest.param(
            {"network": {"name": "florentine"}, "agents": {"openness": 0.4}, "noise": 0.01},
            id="seeds share V",
        ),
        pytest.param({"network": {"name": "florentine"}}, id="seeds share a network"),
        pytest.param(
            {"network": SMALL_WORLD | {"mixing": "sparse"}, "policy": {"controller": "schedule"}},
            id="sparse",
        ),
        pytest.param(
            {"network": SMALL_WORLD | {"n": [9, 12]}, "policy": TARGETED, "noise": 0.01},
            id="padded",
        ),
        pytest.param(
            {
                "network": SMALL_WORLD | {"n": [9, 12]},
                "policy": {"controller": ["uniform", "probe"], "estimator": "prior"},
            },
            id="padded, even effort",
        ),
        pytest.param(
            {"policy": {"controller": "two-phase", "estimator": "gradient", "as_printed": True}},
            id="two-phase",
        ),
        pytest.param({"policy": OPTIMAL, "seeds": 2}, id="optimal"),
        pytest.param(
            {"policy": OPTIMAL | {"replan": 2}, "seeds": 1, "horizon": [3, 5]},
            id="optimal, padded to one horizon",
        ),
        pytest.param(
            {
                "policy": TARGETED,
                "seeds": 1,
                "horizon": [1, 10, 21],
                "noise": 0.01,
                "record": "curves",
            },
            id="horizons share a program",
        ),
        pytest.param(
            {"policy": {"controller": "nrs-ofo"}, "agents": {"target": {"uniform": [0.2, 0.8]}}},
            id="own targets",
        ),
    ],
)
@pytest.mark.one_in(2)
def test_every_tuned_path_equals_the_plain_run(changes):
    agents = dict(changes.get("agents", {}))
    drawn_target = agents.pop("target", None)
    for row in jo.sweep(spec(**changes)).to_pandas().to_dict("records"):
        network = network_of(row)
        target = 1.0
        if drawn_target:
            target = 0.2 + 0.6 * uniforms(row["seed"], "target", network.size)[0]
        settings = given(row, *changes.get("policy", LEARNER).keys() - {"controller", "estimator"})
        policy = Finder().policy(row["controller"], row["estimator"], settings)
        society = jo.Society.draw(network, row["seed"], **agents)
        run = jo.simulate(
            society,
            *policy,
            target=target,
            record="curves",
            **given(row, "budget", "horizon", "noise"),
        )
        assert row["status"] == run.status
        for name in [*MEASURES, *(name for name in row if name.endswith("_curve"))]:
            np.testing.assert_allclose(row[name], getattr(run, name), atol=1e-8, err_msg=name)


def test_rows_do_not_depend_on_batch_threads_or_layout(monkeypatch):
    many = spec(seeds=1500)
    expected = jo.sweep(many, threads=1)
    assert_same_rows(jo.sweep(many, threads=3, batch=7), expected)
    monkeypatch.setenv("JAXOPINION_LAYOUT", "wide")
    assert_same_rows(jo.sweep(many), expected)
    monkeypatch.setenv("JAXOPINION_MAX_MEMORY", "8e6")
    assert_same_rows(jo.sweep(many | {"seeds": 40}), expected.to_pandas().query("seed < 40"))


@pytest.mark.skipif(not one_kernel.is_available(), reason="this JAX is too new for one kernel")
@pytest.mark.parametrize(
    ("controller", "estimator", "changes"),
    [
        ("schedule", "gradient", {"network": {"name": "karate"}, "budget": list(range(1, 41))}),
        ("none", "prior", {"precision": "float32"}),
        ("uniform", "known", {"network": SMALL_WORLD | {"n": [27, 32]}}),
        ("two-phase", "gradient", {"record": "curves"}),
        (
            "probe",
            "least-squares",
            {"network": {"name": "florentine"}, "agents": {"openness": 0.4}},
        ),
        ("targeted", "least-squares", {"noise": 0.01, "agents": {"target": {"uniform": [0, 1]}}}),
    ],
)
def test_small_graphs_run_as_one_kernel_with_the_same_rows(
    monkeypatch, controller, estimator, changes
):
    policy = {"controller": controller, "estimator": estimator}
    grid = spec(policy=policy, budget=[1, 3, 9], network=SMALL_WORLD | {"n": 20}) | changes
    monkeypatch.setattr(compiler, "_programs", {})
    rows = jo.sweep(grid).to_pandas()
    (program,) = (future.result() for future in compiler._programs.values())
    assert "xla_cpu_small_call" in program.as_text().partition("ENTRY")[2]
    assert "while(" not in program.as_text().partition("ENTRY")[2]
    monkeypatch.setenv("JAXOPINION_ONE_KERNEL", "off")
    pd.testing.assert_frame_equal(rows, jo.sweep(grid).to_pandas(), atol=1e-6)
    assert len(compiler._programs) == 2


@pytest.mark.skipif(not one_kernel.is_available(), reason="this JAX is too new for one kernel")
def test_with_one_setting_a_graph_the_kernel_finds_the_same_v_as_the_host(monkeypatch):
    network = SMALL_WORLD | {"laplacian": "combinatorial"}
    policy = {"controller": "schedule", "estimator": "gradient"}
    grid = spec(policy=policy, budget=9, network=network, agents={"openness": {"uniform": [0, 1]}})
    expected, found, invert = jo.sweep(grid).to_pandas(), [], programs.inverse_by_elimination
    monkeypatch.setattr("jaxopinion.sweeps.computing.blocks._SPARE_FOR_ONE_COLUMN", -1)
    monkeypatch.setattr(programs, "inverse_by_elimination", lambda m: found.append(m) or invert(m))
    pd.testing.assert_frame_equal(jo.sweep(grid).to_pandas(), expected, rtol=1e-9, atol=1e-12)
    assert found


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="only Linux counts memory maps")
def test_a_sweep_drops_earlier_programs_before_they_use_up_the_memory_maps(monkeypatch):
    monkeypatch.setattr(compiler, "_programs", {"earlier": None})
    monkeypatch.setattr(compiler, "_own_programs", {})
    monkeypatch.setattr(compiler, "_MOST_MAPS", 10**9)
    compiler.Compiler(Watcher(), None)
    assert compiler._programs
    monkeypatch.setattr(compiler, "_MOST_MAPS", 1)
    compiler.Compiler(Watcher(), None)
    assert not compiler._programs


def test_work_that_one_kernel_cannot_hold_runs_the_usual_way(monkeypatch):
    grid, step = spec(horizon=13, network=SMALL_WORLD | {"n": 19}), jo.Schedule.step

    def sorting(self, state, view):
        state, effort = step(self, state, view)
        return state, jnp.minimum(effort, jnp.sort(effort, axis=0)[-1])

    with monkeypatch.context() as patch:
        patch.setattr(jo.Schedule, "step", sorting)
        patch.setattr(compiler, "_programs", {})
        results = jo.sweep(grid)
        assert "sort(" in next(iter(compiler._programs.values())).result().as_text()
    assert_same_rows(results, jo.sweep(grid, batch=2))


def test_a_grid_of_numbers_compiles_once(monkeypatch):
    monkeypatch.setattr(compiler, "_programs", {})
    policy = LEARNER | {"a": {"linspace": [0.05, 0.4, 50]}, "psi": [1, 2]}
    grid = spec(
        seeds=21, horizon=5, noise=[0, 0.01], target=[0.9, 1], max_rate=[0.5, 0.9], policy=policy
    )
    with compilations("run_blocks") as seen:
        rows = jo.sweep(grid | {"network": SMALL_WORLD | {"p": [0.1, 0.3]}}).to_pandas()
    assert len(seen) == 1
    assert len(rows.drop_duplicates(["seed", "setting"])) == len(rows) == 21 * 6400


@pytest.mark.parametrize(
    "changes",
    [
        {"network": {"name": "karate"}},
        {"network": {"name": "karate"}, "agents": {"openness": 0.5}, "record": "curves"},
        {"network": {"name": "les-miserables"}},
    ],
)
def test_edits_of_horizons_noises_and_seeds_find_their_program(changes, monkeypatch):
    monkeypatch.setattr(compiler, "_programs", {})
    grid = spec(
        policy={"controller": "targeted", "estimator": "least-squares"}, budget=9, **changes
    )
    with compilations("run_blocks") as seen:
        jo.sweep(grid | {"horizon": [4, 7, 30], "noise": [0, 0.01, 0.03, 0.1], "seeds": 30})
        jo.sweep(grid | {"horizon": [5, 100], "noise": [0, 0.01, 0.02, 0.04, 0.2], "seeds": 3})
        jo.sweep(grid | {"horizon": 11, "noise": 0.05, "seeds": 150})
    assert len(seen) == 1


def test_long_work_takes_shapes_of_its_own_and_short_work_quick_builds():
    def shape(quick_builds=True, **changes):
        plan = make_plan(read_spec(spec(policy={"controller": "targeted"}, budget=9, **changes)))
        return Shapes(plan, {}, jax.devices()[0], 2**30, quick_builds).of(plan.groups[0], 16, 16)

    large = SMALL_WORLD | {"n": 100}
    assert (shape().width, shape(seeds=10**6).width) == (4, 1)
    assert [shape(network=large, seeds=seeds).build for seeds in (5, 10**4, 10**6)] == list(Build)
    assert shape(network=large, quick_builds=False).build == Build.FULL
    assert (shape(network=large).horizon, shape(network=large, seeds=10**6).horizon) == (None, 12)


def test_a_users_class_gets_the_horizon_as_an_int(cli):
    Path("own_table.py").write_text(
        "import dataclasses, jax.numpy as jnp, jaxopinion as jo\n"
        "@dataclasses.dataclass(frozen=True)\n"
        "class Even(jo.Controller):\n"
        "    def step(self, state, view):\n"
        "        assert type(view.problem.horizon) is int\n"
        "        return state, len(range(view.problem.horizon)) * 0.001 + 0 * view.cap\n"
    )
    rows = jo.sweep(spec(horizon=[2, 5], policy={"controller": "own_table:Even"})).to_pandas()
    np.testing.assert_allclose(rows["cost"], 0.001 * 10 * rows["horizon"] ** 2)


@pytest.mark.parametrize(
    ("sizes", "mixing"), [([17, 20, 24, 25, 31], "dense"), ([1000, 1020], "sparse")]
)
def test_sizes_compile_once_for_each_class(sizes, mixing, monkeypatch):
    monkeypatch.setattr(compiler, "_programs", {})
    network = {"generator": "barabasi-albert", "n": sizes, "m": 2, "mixing": mixing}
    with compilations("run_blocks") as seen:
        jo.sweep(spec(horizon=3, network=network, policy={"controller": "schedule"}))
    assert len(seen) == len(set(map(size_class, sizes))) < len(sizes)


def test_a_flag_that_xla_does_not_know_is_left_out(monkeypatch):
    options = compiler._wanted_options
    monkeypatch.setattr(compiler, "_programs", {})
    monkeypatch.setattr(compiler, "_wanted_options", lambda *given: options(*given) | {"xla_no": 1})
    assert (
        len(jo.sweep(spec(policy={"controller": "none"})).to_pandas().query("status == 'ok'")) == 10
    )


def test_float32_is_near_float64():
    exact, rough = (
        jo.sweep(spec(precision=p)).to_pandas()["final_error"] for p in ("float64", "float32")
    )
    assert 0 < np.abs(rough / exact - 1).max() < 1e-4


def test_a_seed_without_v_fails_alone():
    network, agents = (
        {"generator": "erdos-renyi", "n": 10, "p": 0.3},
        {"openness": {"camps": [1.0, 0.5], "share": 0.3}},
    )
    rows = jo.sweep(spec(seeds=60, network=network, agents=agents)).to_pandas()
    failed = rows["status"].str.startswith("V does not exist")
    assert 0 < failed.mean() < 0.5
    assert (rows["final_error"].isna() == failed).all()


def test_every_local_device_works(tmp_path):
    grid = spec(seeds=4200, horizon=2, budget=list(range(16)), policy={"controller": "schedule"})
    results, devices = sweep_in_a_new_process(grid, tmp_path, JAX_NUM_CPU_DEVICES="3")
    assert devices == 3
    assert_same_rows(results, jo.sweep(grid))
