"""A command that we print, run as printed, reads what the command that printed it read."""

import json
import shlex
import shutil
from collections import UserString
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxopinion as jo
from jaxopinion.cli import inputs
from jaxopinion.cli.arguments import build_parser
from jaxopinion.cli.arguments.parser import declared
from jaxopinion.cli.arguments.reading import log_flags, reading_flags, table_flags
from jaxopinion.io.world_files import toml_lines

DATA = Path(__file__).parents[1] / "data"
NAMES = ["Анна", "Борис", "Вера", "Глеб"]
TIES = [(0, 1, 1.5), (1, 2, 2.5), (2, 0, 1), (3, 0, 1), (3, 1, 9), (2, 3, -1)]
# Between them, every flag that says how to read a file.
TEXT = {"encoding": "cp1251", "decimal": ",", "log_delimiter": "\t", "log_missing": ["-99", "-x"]}
TEXT |= {"delimiter": "|", "format": "edgelist", "header": False, "missing": ["9"]}
TEXT |= {"directed": True, "reverse": True, "negative": "drop", "self_loops": True}
TEXT |= {"agents_delimiter": ";", "agents_missing": ["7"], "series": "last"}
TEXT |= {"log_values": ["да=0.5,нет=0"], "values": ["часто=2.5"], "agents_values": ["дорого=2"]}
BOOK = {"sheet": "who", "log_sheet": "what", "agents_sheet": "how", "group": ["site"]}
BOOK |= {"column": ["source=b", "target=a"], "undirected": True, "unweighted": True}
BOOK |= {"log_column": ["opinion=score\xa0it's"], "agents_column": ["price=cost"]}
BOOK |= {"laplacian": "combinatorial", "negative": "drop"}
BOOK |= {"block": ["site"], "assigned": "lot", "covariate": ["age"]}


class Word(UserString):
    """One that the `cli` fixture does not split."""


def write_files(settings):
    """Returns their names."""
    generator = np.random.default_rng(0)
    log = pd.DataFrame({"round": np.repeat(range(7), 4), "agent": NAMES * 7, "site": "north"})
    log["opinion"] = (0.2 + 0.05 * log["round"] + generator.uniform(0, 0.2, 28)).round(2)
    log["effort"] = generator.integers(0, 2, 28) * 0.5 * (log["round"] < 6)
    ties = pd.DataFrame([(NAMES[a], NAMES[b], w) for a, b, w in TIES], columns=["a", "b", "weight"])
    agents = pd.DataFrame({"agent": NAMES, "opinion": 0.5, "price": [1.5, 2, 7, 1]})
    if settings is BOOK:
        with pd.ExcelWriter("all.xlsx") as book:
            ties.to_excel(book, sheet_name="who", index=False)
            agents.rename(columns={"price": "cost"}).to_excel(book, sheet_name="how", index=False)
            log = log.rename(columns={"opinion": "score\xa0it's"})
            log = log.assign(lot=[1, 0, 1, 1] * 7, age=[30, 41, 52, 35] * 7)
            log.to_excel(book, sheet_name="what", index=False)
        return dict.fromkeys(["log", "network", "agents"], "all.xlsx")
    log.loc[5, "opinion"] = -99
    log["effort"] = log["effort"].map({0.5: "да", 0: "нет"})
    ties["weight"] = [1.5, "часто", 1, 1, 9, -1]
    agents["price"] = [1.5, "дорого", 7, 1]
    written = {"encoding": "cp1251", "decimal": ",", "index": False}
    log.to_csv("log.txt", sep="\t", **written)
    ties.to_csv("ties.txt", sep="|", header=False, **written)
    agents.assign(time=1).to_csv("agents.txt", sep=";", **written)
    return {"log": "log.txt", "network": "ties.txt", "agents": "agents.txt"}


def as_flags(settings):
    for key, value in settings.items():
        name = key.replace("_", "-")
        if isinstance(value, bool):
            yield f"--{name}" if value else f"--no-{name}"
        else:
            yield from (Word(f"--{name}={each}") for each in np.ravel(value))


def printed(output, start):
    (line,) = (line for line in output.split("\n") if line.strip().startswith(start))
    return [Word(word) for word in shlex.split(line)[1:]]


def described(people):
    network = people.network
    ties = {
        (network.name(one), network.name(other)): weight
        for one, other, weight in zip(network.listener, network.speaker, network.weight)
    }
    return ties, network.laplacian, dict(zip(network.agents, people.given["price"]))


def test_every_reading_flag_is_tried():
    flags = declared(reading_flags, log_flags, lambda parser: table_flags(parser, "agents"))
    assert flags.keys() <= TEXT.keys() | BOOK.keys()


@pytest.mark.parametrize("source", ["flags", "campaign file"])
@pytest.mark.parametrize("settings", [TEXT, BOOK], ids=["text", "workbook"])
def test_the_commands_of_a_fit_read_what_it_read(cli, monkeypatch, settings, source):
    files = write_files(settings)
    given = [files.pop("log"), *as_flags(files | settings)]
    if source == "campaign file":
        Path("c.toml").write_text(toml_lines({"log": given[0]} | files | settings))
        given = ["c.toml"]
    output = cli("fit", *given, Word("--out=-it's fitted"))
    read = []
    campaign_of = inputs.campaign_of

    def stop(*given, **named):
        read.append(campaign_of(*given, **named))
        raise InterruptedError

    monkeypatch.setattr(inputs, "campaign_of", stop)
    for words in (["fit", *given], printed(output, "jaxopinion advise")):
        with pytest.raises(InterruptedError):
            cli(*words)
    (log, people), (log_again, people_again) = read
    order = ["round", "agent"]
    pd.testing.assert_frame_equal(
        *(each.to_pandas().sort_values(order, ignore_index=True) for each in (log, log_again))
    )
    for name in ("block", "assigned", "covariates"):
        assert getattr(log, name) == getattr(log_again, name)
    run = build_parser().parse_args(list(map(str, printed(output, "jaxopinion run"))))
    for other in (people_again, inputs.people_of(run, inputs.network_of(run))):
        assert described(other) == described(people)


def test_advice_on_a_learned_network_runs_under_a_campaign_that_is_over(cli):
    files = write_files(TEXT)
    terms = {"log": files["log"], "horizon": 6, "budget": 1, "out": "fitted", "draws": 0}
    terms |= {"controller": "neediest", "laplacian": "combinatorial", "pool": True}
    Path("c.toml").write_text(toml_lines(terms | TEXT | {"agents": files["agents"]}))
    advice = cli.json(*printed(cli("fit c.toml"), "jaxopinion advise"))
    assert sorted(advice["agents"]) == NAMES and advice["cost"] > 0


def test_the_sweep_of_a_refit_gets_a_folder_of_its_own(cli):
    shutil.copytree(DATA / "release-3887f84", ".", dirs_exist_ok=True)
    Path("separate/sweep").mkdir()
    commands = cli.json("fit campaign.toml --no-pool --out separate")["commands"]
    assert commands[1].endswith("--out separate/sweep-2")


def test_prices_that_only_advise_is_told_of_still_count(cli):
    shutil.copytree(DATA / "release-3887f84", ".", dirs_exist_ok=True)
    line, campaign = 'agents = "households.csv"\n', Path("campaign.toml")
    campaign.write_text(campaign.read_text().replace(line, "").replace("[fit]", f"{line}[fit]"))
    command = printed(cli("fit campaign.toml --no-pool --out separate"), "jaxopinion advise")
    assert cli.json(*command)["budget_left"] == 15


def test_a_moved_sweep_is_finished_where_it_is(cli):
    shutil.copytree(DATA / "format-1", ".", dirs_exist_ok=True)
    Path("study.toml").write_text(Path("study.toml").read_text().replace("seeds = 3", "seeds = 4"))
    told = cli("sweep study.toml --no-report --out", Path(shutil.move("results", "my results")))
    assert "`jaxopinion report 'my results'`" in told
    min(Path("my results/runs").iterdir()).unlink()
    shutil.move("my results", "moved")
    command = cli("report moved").partition("To finish, run: ")[2]
    cli(*printed(command, "jaxopinion sweep"), "--no-report")
    assert jo.Results("moved").complete


@pytest.mark.parametrize("name", ["ours.npz", "2025", "none", "1e3"])
def test_weights_have_any_name_and_lie_beside_the_campaign_file(cli, monkeypatch, name):
    shutil.copytree(DATA / "release-3887f84", "clinic")
    Path("clinic/ours.npz").rename(f"clinic/{name}")
    campaign = Path("clinic/campaign.toml")
    text = campaign.read_text().replace("neediest", "trained")
    campaign.write_text(text.replace("b = 1", f"weights = {json.dumps(name)}"))

    def weights(*words):
        with pytest.raises(InterruptedError) as stopped:
            cli("advise", campaign, *words)
        return stopped.value.args[0].weights

    def stop(log, society, controller, *_, **__):
        raise InterruptedError(controller)

    monkeypatch.setattr("jaxopinion.advising.request.advise", stop)
    assert weights() == f"clinic/{name}"
    shutil.copy(f"clinic/{name}", name)
    assert weights(f"--set weights={name}") == name


def test_weights_named_by_a_number_get_one_message(cli):
    assert "2025" in cli.refuses("run karate --controller trained --set weights=2025")
    Path("s.toml").write_text(
        '[network]\nname = "karate"\n[[policy]]\ncontroller = "trained"\nweights = 2025\n'
    )
    assert "in quotes" in cli.refuses("sweep s.toml")


def test_a_users_class_lies_beside_the_campaign_file(cli):
    shutil.copytree(DATA / "release-3887f84", "clinic")
    Path("clinic/beside_it.py").write_text("import jaxopinion as jo\nclass Idle(jo.NoControl): ...")
    campaign = Path("clinic/campaign.toml")
    text = campaign.read_text().replace("neediest", "beside_it:Idle")
    campaign.write_text(text.replace("set = { b = 1 }", ""))
    assert cli.json("advise", campaign)["cost"] == 0
