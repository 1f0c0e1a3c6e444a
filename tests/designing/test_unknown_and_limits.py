"""`jo.design` with no opinions, with quotas and with a budget, against brute force."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from designing.brute_force import Case
from designing.test_design import KINDS, awkward, choices, designed

import jaxopinion as jo
from jaxopinion.designing import average_ties, plain_model, search

TEAM, VILLAGE = np.array(list("aaaabbbbcc")), np.array(list("xyxyxyxyxy"))
PRICE = np.array([3, 1, 2, 1, 4, 1, 1, 2, 3, 2.0])


class OnAverage(Case):
    """Over opinions that are independent and even on [0, 0.5]."""

    def value(self, chosen):
        alone = (Case(**vars(self) | {"opinion": s}) for s in np.eye(len(self.weights)))
        return sum(case.value(chosen) for case in alone) * 0.5**2 / 12


@pytest.mark.parametrize("measure", ["polarization", "both"])
@pytest.mark.parametrize(("laplacian", "directed"), KINDS)
def test_without_opinions_the_ties_are_the_best_on_average(laplacian, directed, measure):
    case = OnAverage(**vars(awkward(1, laplacian, directed, measure)) | {"opinion": None})
    found = designed(case, 3)
    chosen = choices(found)
    true = [case.value(chosen[:k]) for k in range(len(chosen) + 1)]
    np.testing.assert_allclose(found.values, true, atol=1e-12)
    assert found.after <= case.value(case.greedy(3)) + 1e-12 < found.baselines["random"]


def test_on_a_large_network_the_average_gains_stay_true(monkeypatch):
    network = jo.load_network("barabasi-albert:n=210,m=2", seed=7)
    exact = jo.design(network, add_ties=3)
    monkeypatch.setattr(search, "_MOST", search._FEWEST)
    monkeypatch.setattr(average_ties, "EXACT_UP_TO", 0)
    monkeypatch.setattr(plain_model, "_INVERTED_UP_TO", 0)
    short = jo.design(network, add_ties=3, method="shortlist")
    case = OnAverage(
        network.adjacency.toarray(), None, np.full(210, 0.5), *KINDS[0], "polarization"
    )
    settles = [
        replace(Case(**vars(case)), opinion=np.eye(210)).settled(x)[0] for x in ([], choices(short))
    ]
    before, after = (210 * z.var(axis=0).sum() * 0.5**2 / 12 for z in settles)
    assert short.before == pytest.approx(before, rel=0.05)
    assert short.gains.sum() == pytest.approx(before - after, rel=1e-2)
    assert short.gains.sum() > 0.9 * exact.gains.sum()


@pytest.mark.parametrize("method", ["exact", "shortlist"])
@pytest.mark.parametrize(("count", "budget"), [(4, None), (4, 6), (None, 7)])
def test_champions_keep_to_quotas_and_the_budget(count, budget, method):
    def allowed(some):
        teams = [(TEAM[some] == team).sum() for team in "abc"]
        crowded = max((VILLAGE[some] == village).sum() for village in "xy") > 2
        return min(teams) >= 1 and not crowded and PRICE[some].sum() <= (budget or np.inf)

    quota = [jo.Quota(TEAM, min=1), jo.Quota(VILLAGE, max=2)]
    sets = [
        list(some) for k in (3, 4) for some in combinations(range(10), k) if allowed(list(some))
    ]
    case = replace(awkward(len(method), "random-walk", True, "distance", 10), target=1.0)
    found = designed(case, count, quota=quota, budget=budget, price=PRICE, method=method)
    best = min(case.value([(k,) for k in some]) for some in sets)
    assert allowed(list(map(int, found.champions)))
    assert found.before - found.after >= 0.93 * (found.before - best)
    assert min(found.baselines.values()) >= best - 1e-12


def test_a_minimum_is_met_even_by_one_who_does_not_help():
    network, opinion = jo.load_network(np.kron(np.eye(2), 1 - np.eye(2))), [0, 0, 1, 1]
    found = jo.design(network, champions=2, opinion=opinion, quota=jo.Quota(list("aabb"), min=1))
    assert found.champions == ("0", "2")


@pytest.mark.parametrize(
    ("asked", "told"),
    [
        ({"champions": 2, "quota": jo.Quota(TEAM, min=1)}, "takes 3 champions"),
        ({"champions": 9, "quota": jo.Quota(TEAM, min=3)}, "cannot be met in 'c'"),
        ({"champions": 9, "quota": [jo.Quota(TEAM, min=2), jo.Quota(VILLAGE, max=2)]}, "some max"),
        ({"budget": 3, "quota": jo.Quota(TEAM, min=1)}, "cost 4, past the budget 3"),
        ({"add_ties": 1, "budget": 3}, "for champions"),
    ],
)
def test_limits_that_cannot_be_met_are_refused_with_the_reason(asked, told):
    with pytest.raises(jo.InputError, match=told):
        jo.design(jo.load_network("ring:n=10"), price=PRICE, **asked)
