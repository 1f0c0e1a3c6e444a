import subprocess
import sys
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo

from support import compilations, random_adjacency, random_society


def test_under_the_users_jit_vmap_and_grad():
    society = random_society(0)

    def error(b, budget):
        return jo.simulate(
            society, jo.Schedule(b=b), jo.Gradient(), budget=budget, horizon=10
        ).final_error_l2

    budgets = np.array([2.0, 5.0])
    assert_allclose(
        jax.jit(jax.vmap(error, (None, 0)))(0.9, budgets), [error(0.9, c) for c in budgets]
    )
    slopes = jax.jit(jax.grad(error, (0, 1)))
    for b in (0.9, 1 - 1e-5):
        expected = (
            error(b + 1e-6, 5.0) - error(b - 1e-6, 5.0),
            error(b, 5 + 1e-6) - error(b, 5 - 1e-6),
        )
        assert_allclose(slopes(b, 5.0), np.array(expected) / 2e-6, rtol=1e-4)
    assert np.all(np.isfinite([slopes(1.0, 5.0), slopes(0.9, np.inf), slopes(0.9, 0.0)]))


def test_the_default_policy_has_gradients():
    society = random_society(1)

    def error(budget, scale):
        scaled = replace(society, susceptibility=scale * society.susceptibility)
        return jo.simulate(scaled, budget=budget, horizon=10, noise=1e-3).final_error_l2

    expected = (
        error(5 + 1e-6, 0.99) - error(5 - 1e-6, 0.99),
        error(5.0, 0.99 + 1e-6) - error(5.0, 0.99 - 1e-6),
    )
    assert_allclose(
        jax.jit(jax.grad(error, (0, 1)))(5.0, 0.99), np.array(expected) / 2e-6, rtol=1e-4
    )


def test_new_numbers_do_not_compile_again():
    with compilations("run_society") as seen:
        for seed, a in enumerate([0.1, 0.2, 0.3]):
            jo.simulate(
                random_society(seed, 5), jo.Schedule(a), jo.Prior(), budget=1 + a, horizon=3
            )
    assert len(seen) == 1


def test_disagreement_and_polarization():
    for directed in (False, True):
        adjacency = random_adjacency(0, directed=directed)
        run = jo.simulate(
            jo.Society.draw(jo.load_network(adjacency)), jo.NoControl(), jo.Prior(), horizon=1
        )
        x = np.asarray(run.opinions[-1])
        assert run.polarization == pytest.approx(12 * x.var())
        assert run.disagreement == pytest.approx(
            np.sum(adjacency * np.subtract.outer(x, x) ** 2) / (1 if directed else 2)
        )


@dataclass(frozen=True)
class Fixed(jo.Controller):
    effort: float = 0.1

    def step(self, state, view):
        return state, jnp.full_like(view.opinion, self.effort)


def test_the_simulator_trims_a_users_controller_and_flags_bad_effort():
    society = random_society(0)
    runs = jax.vmap(lambda u: jo.simulate(society, Fixed(u), jo.Prior(), budget=3.0, horizon=4))(
        jnp.array([0.1, -1, np.nan])
    )
    assert_allclose(runs.effort[0], np.outer([0.1, 0.1, 0.05, 0], np.ones(12)), atol=1e-15)
    assert [status.split(":")[0] for status in runs.status] == [
        "ok",
        "invalid effort",
        "invalid effort",
    ]
    assert np.all(np.isfinite(runs.final_error))


def test_float32_keeps_the_relative_precision_of_small_errors():
    def error():
        return jo.simulate(
            random_society(0), jo.Schedule(0.5, 1.0), jo.Known(), budget=np.inf
        ).final_error

    with jax.enable_x64(False):
        rough = error()
    assert rough.dtype == np.float32
    assert float(rough) == pytest.approx(float(error()), rel=1e-4, abs=0)
    assert rough < 1e-14


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"budget": -1}, "budget = -1 is out of range"),
        ({"horizon": 0}, "horizon = 0 is out of range"),
        ({"target": 2}, "target 2 is out of range"),
        ({"target": [0.5, 0.2]}, "network has 12 agents"),
        ({"noise": np.nan}, "noise = nan"),
        ({"prior": (0.9, 1.0)}, "outside the prior"),
        ({"record": "curve"}, "Did you mean 'curves'"),
        ({"controller": jo.Schedule}, "Expected an instance"),
    ],
)
def test_bad_arguments(terms, message):
    with pytest.raises(jo.InputError, match=message):
        jo.simulate(random_society(0), **terms)


def test_importing_changes_no_jax_setting_and_help_needs_no_jax():
    code = (
        "import sys, jaxopinion.cli.main, jaxopinion as jo\n"
        "assert not {'jax', 'numpy'} & set(sys.modules)\n"
        "import jax\n"
        "before = dict(jax.config.values)\n"
        "[getattr(jo, name) for name in jo.__all__]\n"
        "assert before.items() <= jax.config.values.items()\n"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
