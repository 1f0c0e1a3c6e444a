from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo

KARATE = jo.load_network("karate", unweighted=True)
WEIGHTS = KARATE.adjacency.toarray() / KARATE.adjacency.sum(axis=1)[:, None]


def probed(seed=0, noise=0.0, target=1.0, controller=None, horizon=68, **traits):
    society = jo.Society.draw(KARATE, seed, **traits)
    run = jo.simulate(
        society,
        controller or jo.Probe(),
        jo.Prior(),
        horizon=horizon,
        budget=np.inf,
        noise=noise,
        target=target,
    )
    return society, jo.Log(KARATE.agents, np.array(run.observed), np.array(run.effort))


@pytest.mark.parametrize("target", [1.0, np.linspace(0.6, 1, 34)])
def test_a_noise_free_probe_gives_the_whole_model(target):
    society, log = probed(target=target)
    for network in (None, KARATE):
        fitted = jo.fit(log, network, target=target)
        assert_allclose(fitted.susceptibility, society.susceptibility, atol=1e-6)
        assert_allclose(fitted.openness, society.openness, atol=1e-6)
        assert fitted.held_out_error < 1e-6 * fitted.no_change_error
        assert not fitted.warnings and not fitted.unidentified
    assert_allclose(jo.fit(log, target=target).network.adjacency.toarray(), WEIGHTS, atol=1e-6)


def test_every_edge_is_right_at_low_noise():
    fitted = jo.fit(probed(noise=3e-5)[1])
    assert np.sum((fitted.network.adjacency.toarray() > 0) != (WEIGHTS > 0)) <= 1
    assert fitted.noise == pytest.approx(3e-5, rel=0.1)


@pytest.mark.parametrize("noise", [0.001, 0.01])
@pytest.mark.parametrize("openness_known", [True, False])
def test_intervals_cover(noise, openness_known):
    covered = []
    for seed in range(30):
        society, log = probed(seed, noise)
        fitted = jo.fit(log, KARATE, openness=society.openness if openness_known else None)
        inside = (fitted.lower <= society.susceptibility) & (society.susceptibility <= fitted.upper)
        covered += list(inside[~np.isnan(fitted.susceptibility)])
    assert len(covered) > 900
    assert 0.93 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("network", [None, KARATE])
def test_agents_that_the_log_cannot_identify_get_no_number(network):
    openness = np.r_[np.full(33, 0.5), 1]
    society, log = probed(openness=openness)
    # Agent 7's pushes are taken out of the log, and out of the world.
    effort, opinions = log.effort * (np.arange(34) != 7), log.opinions.copy()
    for t, u in enumerate(effort):
        opinions[t + 1] = society.mixing.matrix @ (
            opinions[t] + society.susceptibility * u * (1 - opinions[t])
        )
    fitted = jo.fit(replace(log, opinions=opinions, effort=effort), network)
    assert fitted.unidentified["7"] == "no usable push"
    assert "33" in fitted.unidentified
    known = ~np.isnan(fitted.susceptibility)
    assert known.sum() == 34 - len(fitted.unidentified) >= (32 if network else 15)
    assert_allclose(fitted.susceptibility[known], society.susceptibility[known], atol=1e-6)
    assert np.isnan(fitted.lower[~known]).all()


def test_a_short_log_gives_no_wrong_edge():
    _, log = probed()
    found = jo.fit(replace(log, opinions=log.opinions[:9], effort=log.effort[:8])).network
    assert found.edges < KARATE.edges
    assert_allclose(found.weight, WEIGHTS[found.listener, found.speaker], atol=1e-6)


def test_missing_opinions_and_saturated_pushes_do_not_bias_the_fit():
    society, log = probed(controller=jo.Schedule(0.9, 0.7))
    assert (society.susceptibility * log.effort[0] > 1).any()
    log.opinions[[2, 5], [0, 20]] = np.nan
    assert_allclose(
        jo.fit(log, KARATE, openness=society.openness).susceptibility,
        society.susceptibility,
        atol=1e-6,
    )


def test_a_model_no_better_than_no_change_is_warned_of():
    _, log = probed()
    rng = np.random.default_rng(0)
    wandering = rng.uniform(0.2, 0.8, 34) + rng.normal(0, 0.003, log.opinions.shape).cumsum(axis=0)
    fitted = jo.fit(replace(log, opinions=wandering), KARATE)
    assert "nothing changes" in fitted.warnings[0]


def test_learning_a_huge_graph_is_refused_with_the_estimate():
    log = jo.Log(tuple(map(str, range(200_000))), np.zeros((2, 200_000)), np.ones((1, 200_000)))
    with pytest.raises(jo.InputError, match=r"needs about [\d,.]+ GiB.*network="):
        jo.fit(log)


@pytest.mark.parametrize(("horizon", "seeds", "least"), [(68, 8, 0.93), (300, 4, 0.9)])
def test_intervals_on_a_learned_graph_cover(horizon, seeds, least):
    covered = []
    for seed in range(seeds):
        society, log = probed(seed, noise=0.003, horizon=horizon)
        fitted = jo.fit(log)
        inside = (fitted.lower <= society.susceptibility) & (society.susceptibility <= fitted.upper)
        covered += list(inside[~np.isnan(fitted.susceptibility)])
    assert len(covered) > 25 * seeds
    assert least <= np.mean(covered) <= 0.995


@pytest.mark.parametrize("network", [None, KARATE])
def test_a_push_that_gaps_hide_is_not_called_no_push(network):
    _, log = probed()
    log.opinions[1:, 5][log.effort[:, 5] > 0] = np.nan
    assert "missing" in jo.fit(log, network).unidentified["5"]


def test_too_few_rounds_for_the_graph_are_named_as_the_reason():
    _, log = probed(noise=0.01, controller=jo.Schedule(0.2, 0.9))
    too_few = "too few informative rounds to find whom it listens to"
    assert set(jo.fit(log.first(1)).unidentified.values()) == {too_few}
    reasons = set(jo.fit(log.first(3)).unidentified.values())
    assert reasons == {too_few, "its pushes are lost in the noise or mixed up with talk"}
