from pathlib import Path

import pytest

import jaxopinion as jo
from jaxopinion.sweeps.planning.grid import make_plan
from jaxopinion.sweeps.planning.spec import read_spec, shipped_specs

GOOD = """seeds = 2
budget = [10, 15]

[network]
generator = "ring"
n = 6

[agents]
openness = { uniform = [0.2, 0.8] }

[[policy]]
controller = "schedule"
estimator = "gradient"
b = 0.9
"""


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("budget", "budgett", ["line 2", "Did you mean 'budget'"]),
        ("[10, 15]", "[10, -1]", ["line 2", "budget = -1 is out of range"]),
        ("[10, 15]", "[]", ["line 2", "empty list"]),
        ("[10, 15]", '"ten"', ["line 2", "not a number"]),
        ("[10, 15]", "{ logspace = [-3, 1, 4] }", ["not their exponents"]),
        ("[10, 15]", "{ linspace = [1, 2, 1e12] }", ["JAXOPINION_MAX_SETTINGS"]),
        ("[10, 15]", "[10, 15", ["not valid TOML", "line"]),
        ("seeds = 2", "seeds = 0", ["line 1", "seeds = 0"]),
        ("seeds = 2", "seeds = 4000000000", ["JAXOPINION_MAX_RUNS"]),
        ("seeds = 2", 'precision = "float46"', ["Did you mean 'float64'"]),
        ("seeds = 2", "prior = [0.5, 1.0]", ["line 1", "outside the prior"]),
        ("seeds = 2", "target = 5", ["line 1", "out of range", "scale"]),
        ("seeds = 2", 'seeds = 500000000\nrecord = "curves"', ["GiB", 'record = "final"']),
        ('"ring"', '"rnig"', ["line 5", "Did you mean 'ring'"]),
        ("n = 6", "nn = 6", ["line 6", "Did you mean 'n'"]),
        ("n = 6", "n = 0", ["n = 0 is out of range"]),
        ("n = 6", "n = 6\nhorizon = 5", ["line 7", "top of the file"]),
        ('generator = "ring"\nn = 6', 'file = "nowhere.csv"', ["nowhere.csv"]),
        ('generator = "ring"\nn = 6', 'name = "karat"', ["Did you mean 'karate'"]),
        ("[agents]", "[[agents]]\n[[agents]]", ["line 9", "one table of agents"]),
        ("openness", "opennes", ["line 9", "Did you mean 'openness'"]),
        ("uniform", "unifrom", ["line 9", "Did you mean 'uniform'"]),
        ("0.8] }", "1.8] }", ["line 9", "1.8 is out of range"]),
        ("{ uniform = [0.2, 0.8] }", "1", ["V does not exist"]),
        ('"schedule"', '"shedule"', ["line 12", "Did you mean 'schedule'"]),
        ("estimator", "estimater", ["line 13", "Did you mean 'estimator'"]),
        ("b = 0.9", "b = 1.5", ["line 14", "b = 1.5 is out of range"]),
        ("b = 0.9", "pis = 1", ["line 14", "Did you mean 'psi'"]),
        (
            '"schedule"\nestimator = "gradient"\nb = 0.9',
            '"no_module:Mine"',
            ["cannot import 'no_module'"],
        ),
    ],
)
def test_a_mistake_is_named_with_its_place_and_nothing_is_written(cli, old, new, parts):
    Path("study.toml").write_text(GOOD.replace(old, new))
    message = cli.refuses("sweep study.toml --out results")
    assert all(part in message for part in ["study.toml", *parts]), message
    assert not Path("results").exists()


def test_optimal_on_a_huge_graph_is_refused_with_the_estimate():
    spec = {
        "horizon": 10_000,
        "network": {"generator": "ring", "n": 200_000},
        "policy": {"controller": "optimal"},
    }
    with pytest.raises(jo.InputError, match=r"needs about [\d,.]+ GiB.*'targeted'"):
        jo.sweep(spec)


@pytest.mark.parametrize(
    ("encoding", "ending"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n"), ("utf-8", "\r")],
)
def test_a_sweep_file_saved_another_way_means_the_same(tmp_path, encoding, ending):
    text = f'title = "Zoë"\n{GOOD}'
    (tmp_path / "clean.toml").write_text(text, "utf-8")
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", ending).encode(encoding))
    clean, saved = (read_spec(tmp_path / name) for name in ("clean.toml", "saved.toml"))
    assert saved.top.title == "Zoë"
    assert make_plan(saved).resolved == make_plan(clean).resolved


def test_settings_apply_only_to_the_policies_that_have_them():
    policy = {
        "controller": ["none", "schedule"],
        "estimator": ["known", "gradient"],
        "a": {"linspace": [0.05, 0.15, 3]},
        "psi": {"logspace": [0.1, 10, 3]},
    }
    network = {
        "generator": "stochastic-block",
        "sizes": [[3, 3], [4, 4]],
        "p": [[0.5, 0.1], [0.1, 0.5]],
    }
    settings = make_plan(
        read_spec({"network": network, "policy": [policy, policy]})
    ).settings.to_pandas()
    assert settings.groupby("policy", sort=False).size().tolist() == [2, 6, 6, 18]
    assert set(settings["a"].dropna()) == {0.05, 0.1, 0.15}
    assert set(settings["psi"].dropna()) == {0.1, 1, 10}
    assert (settings["a"].isna() == (settings["controller"] == "none")).all()
    assert (settings["budget"] == settings["n"]).all()


@pytest.mark.parametrize("name", shipped_specs())
def test_shipped_sweeps_are_valid_and_figures_avoid_the_tuning_seeds(name):
    seeds, tuning = (make_plan(read_spec(spec)).seeds for spec in (name, "paper-tuning"))
    # These have few seeds because their runs are dear: 625 agents, or `robust`.
    least = {"hegselmann-krause": 50, "stress": 100, "field": 100}
    least |= dict.fromkeys(["adoption", "echo-chamber", "opposition"], 20)
    assert name == "paper-tuning" or (
        len(seeds) >= least.get(name, 200) and seeds.stop <= tuning.start
    )
