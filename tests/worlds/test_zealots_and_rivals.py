"""Zealots and a rival, against theory and a plain replay."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxopinion as jo
from jaxopinion.simulation.by_name import Finder

import reference
from support import CONTROLLERS, QUICK, random_adjacency

KARATE = jo.load_network("karate")


@pytest.mark.parametrize("mixing", ["dense", "sparse"])
def test_opinions_between_two_zealots_are_harmonic(mixing):
    path = jo.load_network(np.eye(6, k=1) + np.eye(6, k=-1))
    given = {"opinion": [0, 0.9, 0.9, 0.1, 0.1, 1], "openness": 1.0, "mixing": mixing}
    run = jo.simulate(jo.Society.draw(path, zealots=[0, 5], **given), jo.NoControl(), horizon=1)
    assert_allclose(run.final_opinions, np.linspace(0, 1, 6), atol=1e-7)
    # Those of 0.2, 0.4, 0.6 and 0.8 alone.
    measures = (run.final_error, run.final_mean_error, run.polarization, run.disagreement)
    assert_allclose([*measures, run.clusters], [0.8, 0.5, 0.2, 0.12, 4], atol=1e-6)


@pytest.mark.parametrize("name", CONTROLLERS)
def test_every_policy_plays_among_zealots_against_a_rival(name):
    adjacency = random_adjacency(1, 10)
    society = jo.Society.draw(jo.load_network(adjacency), zealots=["2", "7"])
    policy = Finder().policy(name, "least-squares", QUICK.get(name, {}))
    rival = jo.Rival(
        "optimal:iterations=2,starts=1" if name == "none" else "uniform", "prior", 2, 0.1
    )
    terms = {"horizon": 4, "budget": 5, "noise": 0.01, "world": jo.Settled(fatigue=0.2)}
    run = jax.device_get(jo.simulate(society, *policy, rival=rival, **terms))
    assert run.status == "ok" and run.cost <= 5 and run.rival_cost <= 2
    assert run.rival_cost == pytest.approx(run.rival_effort.sum())
    assert not run.effort[:, [2, 7]].any() and not run.rival_effort[:, [2, 7]].any()
    assert run.rival_cost > 1

    v, x, had = reference.mixing(adjacency, society.openness), society.opinion, 0
    for ours, theirs in zip(run.effort, run.rival_effort):
        p, q = (
            np.minimum(society.susceptibility * u * np.exp(-0.2 * had), 1) for u in (ours, theirs)
        )
        x = v @ (x + (p * (1 - x) + q * (0.1 - x)) / np.maximum(p + q, 1))
        had = had + ours + theirs
    assert_allclose(run.final_opinions, x, atol=1e-9)
    assert_allclose(x[[2, 7]], society.opinion[[2, 7]])
    assert run.final_error == pytest.approx(1 - np.delete(x, [2, 7]).min())


def test_zealots_stay_in_a_world_that_would_move_them():
    society = jo.Society.draw(KARATE, zealots={"share": 0.06, "opinion": 0.25, "place": "degree"})
    assert np.flatnonzero(society.zealots).tolist() == [0, 33]
    run = jo.simulate(society, jo.Uniform(), horizon=3, world=jo.Deffuant(shock=0.1, levels=3))
    assert_allclose(run.opinions[:, [0, 33]], 0.25)


@pytest.mark.parametrize("controller", [jo.Targeted(), jo.Neediest()])
def test_mirrored_rivals_draw(controller):
    """Agent i is the mirror image of agent 7 - i, in a graph where all are alike."""
    half = np.array([0.1, 0.25, 0.3, 0.45])
    given = {"opinion": [*half, *(1 - half[::-1])], "openness": 0.5, "susceptibility": 0.5}
    society = jo.Society.draw(jo.load_network("complete:n=8"), **given)
    rival = jo.Rival(controller, "known")
    run = jo.simulate(society, controller, jo.Known(), rival=rival, horizon=6, budget=8)
    assert_allclose(run.opinions.mean(axis=1), 0.5, atol=1e-6)
    assert run.cost == pytest.approx(run.rival_cost) == pytest.approx(8)


def test_neither_side_is_told_the_others_effort():
    society, terms = jo.Society.draw(KARATE), {"horizon": 1, "budget": 8}
    rivals = (jo.Rival("uniform", "prior", budget) for budget in (0, 8))
    alone, opposed = (jo.simulate(society, jo.Uniform(), rival=r, **terms) for r in rivals)
    assert_allclose(opposed.effort[0], alone.effort[0])
    # Exact surveys reveal h, unless a push that is not seen is mixed in.
    assert alone.estimate_error < 1e-6 and opposed.estimate_error > 0.1


def test_an_environment_has_the_same_rival():
    society = jo.Society.draw(KARATE, zealots=["1"])
    terms = {
        "horizon": 3,
        "noise": 0.02,
        "rival": jo.Rival("neediest", budget=6),
        "outcome": "mean",
    }
    run, environment = jo.simulate(society, jo.Degree(), **terms), jo.Environment(society, **terms)
    state, step = environment.reset()[1], jax.jit(environment.step)
    for effort in run.effort:
        _, state, _, _, info = step(None, state, effort)
    assert info["error"] == pytest.approx(run.final_outcome)


@pytest.mark.parametrize(
    "network", [{"name": "florentine"}, {"generator": "barabasi-albert:n=15,m=2"}]
)
def test_a_sweeps_rows_are_those_of_simulate(network):
    zealots = {"share": [0.1, 0.2], "opinion": 0.0, "place": ["random", "degree"]}
    spec = {"seeds": 2, "horizon": 3, "budget": [4, 9], "noise": 0.02, "network": network}
    spec |= {
        "agents": {"zealots": zealots, "openness": 0.6},
        "policy": {"estimator": "least-squares"},
    }
    rows = jo.sweep(
        spec | {"rival": {"controller": "degree", "budget": [2, 5], "b": 1}}
    ).to_pandas()
    assert len(rows) == 32
    for row in rows.sample(4, random_state=0).itertuples():
        placed = {"share": row.zealot_share, "opinion": 0.0, "place": row.zealot_place}
        graph = jo.load_network(next(iter(network.values())), seed=row.seed)
        society = jo.Society.draw(graph, row.seed, openness=0.6, zealots=placed)
        rival = jo.Rival(jo.Degree(b=1.0), budget=row.rival_budget)
        run = jo.simulate(society, horizon=3, budget=row.budget, noise=0.02, rival=rival)
        for name in ("final_error", "polarization", "disagreement", "estimate_error", "rival_cost"):
            assert getattr(row, name) == pytest.approx(float(getattr(run, name)))


def test_the_command_reads_zealots_and_writes_them_back(cli):
    marks = ["yes" if name in ("0", "5") else "" for name in KARATE.agents]
    pd.DataFrame({"agent": KARATE.agents, "zealot": marks})[::-1].to_csv("people.csv", index=False)
    words = ["run", "karate", "--horizon", 3, "--rival", "uniform:b=1", "--rival-budget", 5]
    first = cli.json(*words, "--agents", "people.csv", "--out", "one", "--trace")
    assert_array_equal(np.flatnonzero(np.ptp(first["opinions"], axis=0) == 0), [0, 5])
    assert np.sum(first["rival_effort"]) == pytest.approx(5)
    again = cli.json(*words, "--agents", "one/agents.csv", "--prior", 0.2, 1)
    assert again["final_error"] == pytest.approx(first["final_error"])


@pytest.mark.parametrize(
    ("zealots", "said"),
    [
        (["0", "nobody"], "no agent 'nobody'"),
        ({"share": 1}, "nobody is left"),
        ({"share": 0.1, "place": "hubs"}, "unknown place"),
        ({"0": 0.0, "1": 1.0}, "list of names"),
        (0.1, "a table with a share"),
    ],
)
def test_bad_zealots_are_refused(zealots, said):
    with pytest.raises(jo.InputError, match=said):
        jo.Society.draw(KARATE, zealots=zealots)
