"""`Environment` is the round of `simulate`, one step at a time."""

import copy
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose

import jaxopinion as jo

from support import random_adjacency, random_society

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


def test_the_observation_shows_the_terms_and_capped_applies_the_cap():
    price, target = np.linspace(1, 2, 12), np.linspace(0.6, 1, 12)
    terms = {"price": price, "target": target, "max_effort": np.r_[0.01, np.ones(11)]}
    terms |= {"max_rate": 0.1, "prior": (0.1, 2), "budget": 100}
    cap = np.r_[0.01, np.full(11, 0.05)]
    for capped, given in ((True, cap), (False, terms["max_effort"])):
        environment = jo.Environment(random_society(0), capped=capped, **terms)
        seen, state = jax.jit(environment.reset)()
        assert_allclose([seen.cap, seen.price, seen.target], [cap, price, target])
        assert_allclose(jax.jit(environment.step)(None, state, 5.0)[4]["effort"], given)
        assert_allclose(environment.to_gymnasium().action_space.high, given, rtol=1e-6)
    # As programs for earlier releases take it.
    opinion, _, _, _, _, left = seen
    assert opinion is seen.opinion is seen[0] and left is seen.budget_left is seen[-1]
    assert seen._replace(round=2)._asdict()["round"] == 2
    assert list(environment.to_gymnasium().observation_space)[:6] == sorted(seen._fields[:6])


@pytest.mark.parametrize("mixing", ["dense", "sparse"])
@pytest.mark.parametrize(
    "world", ["settled", "signed", "deffuant:hidden_ties=0.3,response_rate=0.5,fatigue=0.1"]
)
def test_an_episodes_state_has_no_graph(world, mixing):
    ties = random_adjacency(0, 60) * (
        np.where(np.arange(60) % 7, 1, -1) if world == "signed" else 1
    )
    society = jo.Society.draw(jo.load_network(ties, directed=True, negative="keep"), mixing=mixing)
    environment = jo.Environment(society, world=world, noise=0.1)
    state = jax.eval_shape(jax.vmap(environment.reset), np.arange(5))[1]
    assert max(leaf.size for leaf in jax.tree.leaves(state)) == 5 * 60


def test_a_hidden_graph_stays_the_same_through_an_episode():
    terms = TERMS | {"world": "settled:hidden_ties=0.5,response_rate=0.5", "seed": 3}
    run = jo.simulate(random_society(0), jo.Schedule(), jo.Prior(), **terms)
    environment = jo.Environment(random_society(0), **terms)
    state, step = jax.jit(environment.reset)()[1], jax.jit(environment.step)
    for effort in run.effort:
        _, state, *_, info = step(None, state, effort)
    assert info["error"] == pytest.approx(run.final_mean_error)


def test_gymnasium_takes_a_seed_in_every_way_and_is_copied_within_an_episode():
    society, action = random_society(0), np.full(12, 0.1, np.float32)
    terms = {"horizon": 3, "noise": 0.05}
    one = jo.Environment(society, seed=jax.random.key(7), **terms).to_gymnasium()
    other = pickle.loads(pickle.dumps(one))
    first = jo.simulate(society, jo.NoControl(), seed=7, **terms).observed[0]
    episodes = [[each.reset()[0]["opinion"] for _ in range(2)] for each in (one, other)]
    assert_allclose(episodes[0][0], first, rtol=1e-6)
    assert np.array_equal(*episodes) and not np.array_equal(*episodes[0])
    opinions = [one.reset(seed=s)[0]["opinion"] for s in (5, np.int64(5), jax.random.key(5), 6)]
    assert [np.array_equal(opinions[0], each) for each in opinions] == [True, True, True, False]
    one.step(action)
    copies = [copy.deepcopy(one), pickle.loads(pickle.dumps(one)), one]
    for go_on in (lambda each: each.step(action), lambda each: each.reset()):
        assert len({go_on(each)[0]["opinion"].tobytes() for each in copies}) == 1


VECTORS = """
import gymnasium, numpy as np, jaxopinion as jo

def rewards(kind, **how):
    both = kind([environment.to_gymnasium] * 2, **how)
    both.reset(seed=0)
    found = both.step(np.full((2, 15), 0.1, np.float32))[1]
    both.close()
    return found.tolist()

if __name__ == "__main__":
    society = jo.Society.draw(jo.load_network("florentine"))
    environment = jo.Environment(society, world="stepwise:shock=0.1")
    forked = rewards(gymnasium.vector.AsyncVectorEnv, context="fork")
    assert forked == rewards(gymnasium.vector.SyncVectorEnv)
    assert forked == rewards(gymnasium.vector.AsyncVectorEnv, context="spawn")
    rewards(gymnasium.vector.AsyncVectorEnv, context="fork")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_vector_in_other_processes_works_or_says_how_to(tmp_path):
    (script := tmp_path / "vectors.py").write_text(VECTORS)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert 'rewards(gymnasium.vector.AsyncVectorEnv, context="fork")\n' in done.stderr
    assert "forked =" not in done.stderr and 'context="spawn"), or map' in done.stderr
