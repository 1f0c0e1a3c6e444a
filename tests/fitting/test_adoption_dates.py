"""fit --adopted-at, against statsmodels, simulated truth, and files as people keep them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxopinion as jo

COMMAND = "fit people.csv --adopted-at when --network ties.csv --directed"


def villages(seed, count=6, size=30, peers=1.5, spread=0.0):
    """People, and weights with a row for each listener. The first listens to nobody."""
    rng, n = np.random.default_rng(seed), count * size
    village = np.arange(n) // size
    weights = rng.uniform(1, 3, (n, n)) * (rng.random((n, n)) < 4 / size)
    weights *= (village[:, None] == village) & (np.arange(n) > 0)[:, None]
    attention = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
    age, slope = rng.normal(40, 10, n), rng.normal(peers, spread, count)[village]
    when = np.full(n, np.nan)
    for period in range(1, 7):
        chance = special.expit(-2.2 + 0.03 * (age - 40) + slope * (attention @ np.isfinite(when)))
        when[np.isnan(when) & (rng.random(n) < chance)] = period
    people = {"id": range(n), "village": village, "when": when, "age": age}
    return pd.DataFrame(people | {"job": rng.choice(list("abc"), n, p=[0.6, 0.2, 0.2])}), weights


PEOPLE, WEIGHTS = villages(0)


def fitted(people=PEOPLE, weights=WEIGHTS, **asked):
    return jo.fit_adoption(people, weights, adopted_at="when", **asked)


def cases(people, weights):
    """A row for each person and period at risk, by plain loops."""
    when, rows = people["when"].fillna(np.inf).to_numpy(), []
    for period in np.unique(when[np.isfinite(when)]):
        for k in np.flatnonzero(when >= period):
            mates = (people["village"] == people["village"][k]).to_numpy()
            heard = weights[k, when < period].sum() / (weights[k].sum() or 1)
            share = (when[mates] < period).sum() / (mates.sum() - 1)
            rows.append((k, period, 1.0 * (when[k] == period), heard, share))
    rows = pd.DataFrame(rows, columns=["id", "period", "adopts", "ties", "village_share"])
    return rows.merge(people, on="id")


def design(rows, *columns):
    return pd.concat([pd.get_dummies(rows["period"], dtype=float), rows[list(columns)]], axis=1)


def logit(rows, *columns):
    return sm.Logit(rows["adopts"], design(rows, *columns)).fit(disp=0)


def test_the_terms_are_those_of_statsmodels():
    people = PEOPLE.assign(age=PEOPLE["age"].mask(PEOPLE.index % 9 == 0))
    known = people.assign(
        gap=1.0 * people["age"].isna(), age=people["age"].fillna(people.age.mean())
    )
    known = known.assign(b=1.0 * (people["job"] == "b"), c=1.0 * (people["job"] == "c"))
    traits = ["age", "gap", "b", "c"]
    theirs = logit(cases(known, WEIGHTS), *traits, "ties").params
    ours = fitted(people, covariates=["age", "job"])
    assert list(ours.covariates) == ["age", "age=(empty)", "job=b", "job=c"]
    assert_allclose([*ours.covariates.values(), ours.peers], theirs.iloc[6:], atol=1e-3)
    assert_allclose(ours.base, theirs.iloc[:6] + known[traits].mean() @ theirs[traits], atol=1e-3)


def test_keen_villages_are_not_taken_for_ties():
    people, weights = villages(4, count=20, size=25, peers=0)
    people["when"] = people["when"].mask((people["village"] % 2 == 0) & (people["id"] % 5 > 0))
    ours = fitted(people, weights, group="village")
    value, lower, upper = ours.within_villages
    theirs = logit(cases(people, weights), "village_share", "ties").params["ties"]
    assert value == pytest.approx(theirs, abs=5e-3) and lower < 0 < upper
    assert ours.peers_lower > 0 and "simply keener" in ours.warnings[0]


def test_one_network_has_the_interval_of_the_model():
    people, weights = villages(1, count=1, size=150)
    ours, theirs = fitted(people, weights), logit(cases(people, weights), "ties").conf_int()
    assert_allclose([ours.peers_lower, ours.peers_upper], theirs.loc["ties"], atol=2e-3)
    assert ours.left_out == "people" and "on the model alone" in ours.notes[-1]


def test_villages_that_differ_have_the_interval_of_bell_and_mccaffrey():
    people, weights = villages(2, count=5, size=50, spread=3)
    model = logit(rows := cases(people, weights), "ties")
    root = np.sqrt(model.predict() * (1 - model.predict()))
    x, left = root[:, None] * model.model.exog, model.resid_response.to_numpy() / root
    rest, parts = np.eye(len(x)) - x @ np.linalg.pinv(x), []
    for own in (np.flatnonzero(rows["village"] == k) for k in range(5)):
        sizes, axes = np.linalg.eigh(rest[np.ix_(own, own)])
        parts.append(rest[:, own] @ (axes / sizes**0.5) @ axes.T @ np.linalg.pinv(x)[-1, own])
    sizes = np.linalg.eigvalsh(np.inner(parts, parts))
    half = stats.t.ppf(0.975, sizes.sum() ** 2 / (sizes**2).sum()) * np.linalg.norm(parts @ left)
    ours = fitted(people, weights, group="village")
    assert half > 2 * model.bse["ties"]
    assert ours.peers_upper - ours.peers == pytest.approx(half, rel=2e-3)


@pytest.mark.parametrize(("count", "size", "spread"), [(1, 120, 0), (6, 50, 1.5)])
def test_the_interval_holds_the_truth(count, size, spread):
    draws = (villages(seed, count, size, 1.0, spread) for seed in range(100, 180))
    fits = [fitted(*draw, group="village", covariates="age", never="none") for draw in draws]
    assert np.mean([fit.peers_lower < 1 < fit.peers_upper for fit in fits]) >= 0.9
    # Where slopes differ, villages with steep ones have more exposure, and so count for more.
    assert spread or np.mean([fit.peers for fit in fits]) == pytest.approx(1, abs=0.3)


def test_forecasts_are_for_villages_that_the_fit_never_saw():
    rows, ours = cases(PEOPLE, WEIGHTS), fitted(group="village")
    for name, loss in ours.held_out_loss.items():
        x, chance = design(rows, *[name] * (name != "no_network")).to_numpy(), np.zeros(len(rows))
        for out in (rows["village"].to_numpy() == k for k in range(6)):
            y = rows["adopts"].to_numpy()[~out]
            usual = special.logit((y.sum() + 0.5) / (len(y) + 1))
            model = sm.GLM(y, x[~out], sm.families.Binomial(), offset=np.full(len(y), usual))
            terms = model.fit_regularized(alpha=0.25 / len(y), L1_wt=0).params
            chance[out] = special.expit(usual + x[out] @ terms)
        assert loss == pytest.approx(-stats.bernoulli.logpmf(rows["adopts"], chance).mean(), 1e-4)
    assert ours.left_out == "groups"


def test_the_order_of_rows_and_the_unit_of_a_covariate_do_not_matter():
    one = fitted(covariates="age")
    other = fitted(PEOPLE.sample(frac=1, random_state=0).eval("age = age * 1e6"), covariates="age")
    assert other.peers_upper == pytest.approx(one.peers_upper)
    assert other.held_out_loss == pytest.approx(one.held_out_loss)


SPELLINGS = {
    "years with gaps": (lambda k: 1960 + k * k, None),
    "from 0": (lambda k: k - 1, None),
    "days": (lambda k: f"{25 - k}/{(9 + k) % 12 + 1}/{2020 + (9 + k) // 12}", "never"),
    "months": (lambda k: f"{(9 + k) % 12 + 1}.{2020 + (9 + k) // 12}", "NA"),
    "timestamps": (lambda k: pd.Timestamp(2020, k, 3), pd.NaT),
    "waves": (lambda k: f"Wave {k + 7}", "Not adopted"),
}


def spelt(spell, never):
    return PEOPLE.assign(when=[spell(int(k)) if k == k else never for k in PEOPLE["when"]])


@pytest.mark.parametrize("name", SPELLINGS)
def test_any_spelling_of_the_periods_gives_one_fit(name):
    assert fitted(spelt(*SPELLINGS[name])).peers == pytest.approx(fitted().peers)


@pytest.mark.parametrize(
    ("spell", "code"),
    [(int, 0), (int, -1), (int, 99), (float, -99.0), (lambda k: 2000 + k, 0),
     (lambda k: 2000 + k, 9999), (lambda k: f"2020-0{k}-01", 0), (int, 7)],
)  # fmt: skip
def test_a_code_for_never_is_doubted_until_it_is_named(spell, code):
    with pytest.warns(jo.InputWarning, match="never="):
        assert fitted(spelt(spell, code)).peers == pytest.approx(fitted().peers)
    assert fitted(spelt(spell, code), never=code).adopters == fitted().adopters


def test_a_code_for_never_leaves_covariates_alone():
    people = spelt(int, 0).assign(sons=PEOPLE.index % 3)
    assert list(fitted(people, never=0, covariates="sons").covariates) == ["sons"]


def test_those_with_no_known_date_are_left_out_with_their_ties():
    expected = fitted(PEOPLE[:-5], WEIGHTS[:-5, :-5]).peers
    unsure = PEOPLE.assign(when=[*PEOPLE["when"][:-5], *["Don't know"] * 5])
    for people in (PEOPLE[:-5], unsure):
        with pytest.warns(jo.InputWarning, match="Left out 5 agents"):
            assert fitted(people).peers == pytest.approx(expected)


def test_those_absent_from_the_ties_have_no_peers():
    weights = np.pad(WEIGHTS[:-5, :-5], (0, 5))
    assert fitted(weights=weights[:-5, :-5]).peers == pytest.approx(fitted(weights=weights).peers)


def test_ties_that_never_fail_give_an_interval_with_one_end():
    chain = pd.DataFrame({"id": range(40), "when": [*range(1, 21), *[np.nan] * 20]})
    found = fitted(chain, np.diag(1.0 * (np.arange(39) < 19), -1))
    assert 3 < found.peers_lower < found.peers < found.peers_upper == np.inf
    assert "without a limit" in found.warnings[0] and found.improvement["ties"] > 0.3


def test_a_category_that_never_adopts_is_as_good_as_absent():
    idle = PEOPLE["when"].isna() & (PEOPLE.index % 4 == 0)
    rows = cases(PEOPLE.assign(idle=idle), WEIGHTS).query("not idle")
    found = fitted(PEOPLE.assign(idle=idle, same=1), covariates=["idle", "same"])
    assert found.peers == pytest.approx(logit(rows, "ties").params["ties"], abs=5e-3)
    assert np.isfinite([found.peers_lower, *found.held_out_loss.values()]).all()


def test_very_many_dates_are_joined():
    people, weights = villages(3, count=10, size=70)
    found = fitted(people.assign(when=people["when"] + people["id"] / 1000), weights)
    assert len(found.periods) == 365 and sum(found.adopters) == people["when"].count()
    assert found.peers_lower < 1.5 < found.peers_upper


@pytest.fixture
def files(cli):
    PEOPLE.to_csv("people.csv", index=False)
    source, target = np.nonzero(WEIGHTS)
    ties = pd.DataFrame({"source": source, "target": target, "weight": WEIGHTS[source, target]})
    ties.to_csv("ties.csv", index=False)
    return ties


def test_the_command_prints_and_writes_the_same_fit(cli, files):
    answer = cli.json(COMMAND, "--out found")["adoption"]
    assert answer["peers_lower"] == pytest.approx(fitted().peers_lower)
    assert answer == json.loads(Path("found/adoption.json").read_text())["adoption"]
    assert "does not prove influence" in answer["caution"]
    assert answer["caution"] in (text := cli(COMMAND)) and f"{answer['peers']:.2f}" in text
    Path("found/adoption.png").write_text("mine")
    assert "has been changed" in cli.refuses(COMMAND, "--out found")


@pytest.mark.parametrize("kind", ["xlsx", "dta", "sav"])
def test_other_kinds_of_file(cli, files, kind):
    coded, labels = PEOPLE.fillna({"when": 8}), {"when": {8: "Never adopted", 1: "First year"}}
    if kind == "xlsx":
        with pd.ExcelWriter("people.xlsx") as book:
            pd.DataFrame({"About": ["A survey"]}).to_excel(book, sheet_name="Notes", index=False)
            spelt(*SPELLINGS["timestamps"]).to_excel(book, sheet_name="People", index=False)
    elif kind == "dta":
        coded.to_stata("people.dta", write_index=False, value_labels=labels)
    else:
        pytest.importorskip("pyreadstat").write_sav(
            coded, "people.sav", variable_value_labels=labels
        )
    answer = cli.json(COMMAND.replace("people.csv", f"people.{kind}"), "--covariate job")
    assert answer["adoption"]["peers"] == pytest.approx(fitted(covariates="job").peers)
    assert answer["adoption"]["adopters"] == fitted().adopters


def test_names_may_start_again_in_each_village(cli, files):
    PEOPLE.eval("id = id % 30").to_csv("people.csv", index=False)
    files.eval("village = source // 30\nsource = source % 30\ntarget = target % 30").to_csv(
        "ties.csv", index=False
    )
    answer = cli.json(COMMAND, "--group village --column group=village")["adoption"]
    assert answer["peers_upper"] == pytest.approx(fitted(group="village").peers_upper)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        *(
            (f"{COMMAND} {flag}", "means nothing")
            for flag in ("--no-pool", "--scale 1 5", "--by job")
        ),
        ("fit people.csv --adopted-at when", "Give a file with --network"),
        ("fit people.csv --never 0", "--adopted-at"),
        (f"{COMMAND} --adopted-at whn", "no column 'whn' (--adopted-at). Did you mean 'when'?"),
        (f"{COMMAND} --covariate when", "holds the dates"),
        (f"{COMMAND} --never 1 2 3 4 5 6", "nobody has a date"),
        (f"{COMMAND} --never 2 3 4 5 6", "nothing to compare"),
        (f"{COMMAND} --log-column agent=job", "is repeated"),
    ],
)
def test_refusals(cli, files, words, message):
    assert message in cli.refuses(words)


def test_plain_fit_points_a_rising_log_here(cli):
    when = PEOPLE["when"][:12]
    rows = [(t, k, int(when[k] <= t)) for t in range(4) for k in range(12)]
    for back, expected in ((1, True), (0, False)):
        log = pd.DataFrame(rows, columns=["round", "agent", "opinion"])
        log.loc[log["agent"] == 0, "opinion"] = [0, 1, 1, back]
        log.to_csv("log.csv", index=False)
        warnings = cli.json("fit log.csv --network ring:n=12 --no-pool")["warnings"]
        assert any("--adopted-at" in warning for warning in warnings) == expected
