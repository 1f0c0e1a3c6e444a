"""`robust` and `trained` under satiation, a low cap, more money and a gradient."""

import jax
import numpy as np
import pytest

import jaxopinion as jo

from support import geometric_mean, societies

BATCH = "watts-strogatz:n=20,k=4,p=0.2", range(700, 712)


@pytest.mark.parametrize("controller", [jo.Robust(), jo.Trained()], ids=["robust", "trained"])
def test_it_finds_satiation_before_the_money_is_gone(controller):
    batch = societies(*BATCH)
    for satiation in (2, 4):
        terms = {
            "horizon": 8,
            "budget": 20,
            "noise": 0.03,
            "world": jo.Settled(satiation=satiation),
        }
        ours = jo.simulate(batch, controller, **terms)
        even = jo.simulate(batch, jo.Uniform(b=1.0), jo.Prior(), **terms)
        assert np.all(ours.effort[:, 0].sum(axis=1) <= 10 + 1e-6)
        assert geometric_mean(ours.final_error) < 1.1 * geometric_mean(even.final_error)


def test_trained_keeps_to_the_cap_and_gains_by_more_money():
    batch = societies(*BATCH)

    def play(**terms):
        return jo.simulate(batch, jo.Trained(), horizon=40, **terms)

    run = play(budget=60, noise=0.003, max_rate=0.1, world=jo.Settled(fade=1e-6))
    push = np.asarray(run.effort * batch.susceptibility[:, None])[:, 10:] / 0.1
    assert np.median(push[push > 0.5]) < 1.15
    runs = (play(budget=b, noise=0.03, world=jo.Settled(fade=0.05)) for b in (20, 40, 60, 80, 160))
    assert np.all(np.diff([geometric_mean(each.final_error) for each in runs]) < 0)


def error_by_fade(controller):
    society = jo.Society.draw(jo.load_network("florentine"), 1)

    def error(fade):
        terms = {"horizon": 5, "budget": 9, "noise": 0.03, "outcome": "mean", "record": "final"}
        world = jo.Stepwise(fade=fade, satiation=1.0)
        return jo.simulate(society, controller, jo.Prior(), world=world, **terms).final_mean_error

    return error


def test_a_gradient_through_trained_is_that_of_finite_differences():
    both = jax.jit(lambda fade: jax.jvp(error_by_fade(jo.Trained()), (fade,), (1.0,)))
    measured = (both(0.0803)[0] - both(0.0797)[0]) / 0.0006
    assert float(both(0.08)[1]) == pytest.approx(float(measured), rel=0.01)


@pytest.mark.parametrize("controller", [jo.Robust(), jo.Optimal()], ids=["robust", "optimal"])
def test_a_gradient_that_holds_a_plan_fixed_says_so(controller):
    with pytest.warns(jo.InputWarning, match="holds the plans of '.*' fixed"):
        jax.eval_shape(jax.grad(error_by_fade(controller)), 0.08)
