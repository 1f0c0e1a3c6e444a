"""`Environment` is the round of `simulate`, one step at a time."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose

import jaxopinion as jo

from support import random_society

TERMS = {"horizon": 4, "budget": 5.0, "noise": 0.05, "outcome": "mean", "round_budget": 2.0}
TERMS["world"] = "stepwise:fatigue=0.3,shock=0.01,response_rate=0.8"


def test_episodes_under_jit_and_vmap_are_the_runs_of_simulate():
    society = random_society(0)
    environment, keys = jo.Environment(society, **TERMS), jax.vmap(jax.random.key)(np.arange(3))
    runs = jax.vmap(lambda key: jo.simulate(society, jo.Schedule(), jo.Prior(), seed=key, **TERMS))(
        keys
    )

    def episode(key, efforts):
        def step(state, effort):
            seen, state, reward, done, _ = environment.step(key, state, effort)
            return state, (jnp.where(seen.answered, seen.opinion, jnp.nan), reward, done)

        # One step more than the campaign has.
        return jax.lax.scan(step, environment.reset(key)[1], jnp.vstack([efforts, efforts[:1]]))[1]

    answers, rewards, done = jax.jit(jax.vmap(episode))(keys, runs.effort)
    assert_allclose(answers[:, :4], runs.observed[:, 1:], atol=1e-12)
    assert_allclose(rewards.sum(axis=1), np.mean(1 - society.opinion) - runs.final_mean_error)
    assert done.tolist() == [[False, False, False, True, True]] * 3 and not rewards[:, 4].any()


def test_effort_is_trimmed_and_the_first_observation_tells_nothing_of_h():
    one, other = (
        jo.Environment(random_society(0, susceptibility=h), prior=(0.1, 1), **TERMS)
        for h in (0.2, 0.9)
    )
    (seen, state), key = jax.jit(one.reset)(jax.random.key(1)), jax.random.key(1)
    jax.tree.map(np.testing.assert_array_equal, seen, jax.jit(other.reset)(key)[0])
    seen, *_, info = jax.jit(one.step)(key, state, np.r_[np.nan, -1, np.ones(10)])
    assert_allclose(info["effort"], [0, 0, *[0.2] * 10])
    assert seen.budget_left == pytest.approx(3)
    with pytest.raises(jo.InputError, match="12 agents"):
        one.step(key, state, np.ones(3))


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized", "ignore:.*alternative render")
def test_gymnasium_accepts_it():
    check_env(jo.Environment(random_society(0), **TERMS).to_gymnasium())
