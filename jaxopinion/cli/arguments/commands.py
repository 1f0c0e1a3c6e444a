"""The arguments of each command."""

from typing import Any

from jaxopinion.cli.arguments import reading
from jaxopinion.cli.arguments.parser import Parser
from jaxopinion.cli.arguments.reading import LOG, LOG_NETWORK, NETWORK, term_flag
from jaxopinion.terms import FLAGS, PARTS

# `feasible` takes these too. All other terms are for commands that play a policy.
_OF_ANY_PROBLEM = ("horizon", "budget", "max_rate", "prior")
_WORLD = "--world NAME[:KEY=VALUE,...]"


def sweep(parser: Parser) -> None:
    add = _output(parser, "the results folder (default out/NAME); an unfinished one is resumed")
    add("spec SPEC", "a TOML file, or a shipped sweep such as cost-of-learning")
    add("--shard I/N", "compute the I-th of N shares, I from 1", default="1/1")
    add("--scheduler ADDRESS", "run on this Dask scheduler's workers")
    add("--no-report", "write the rows only")
    add("--timings", "say where the time went")
    add("--threads N", "host threads (default: one per core)", int)


def report(parser: Parser) -> None:
    _output(parser)("folder DIR", "a folder written by sweep, finished or not")


def paper(parser: Parser) -> None:
    add = _output(parser, "the folder (default results/paper, or out/paper-quick)")
    add("--quick", "use 8 seeds instead of 200")


def run(parser: Parser) -> None:
    add = _output(parser, "write figures, log.csv and agents.csv here", json=True)
    add("network NETWORK", NETWORK)
    add("--trace", "print every round")
    add("--precision float64|float32", "default float64", default="float64")
    allowed = "the relative error allowed in a round of talk on a large graph (default 1e-10)"
    add("--tolerance TOLERANCE", allowed, float)
    worlds = f"{_names('world')}, or a world.toml that fit wrote (default: settled)"
    add(_WORLD, f"how people really behave: {worlds}")
    rule = "people adopt with chance logistic(BASE + OPINION x opinion + PEERS x share of peers)"
    add("--adoption BASE OPINION PEERS", rule, float)
    term_flag(add, "noise", "0")
    _problem(parser)
    _policy(parser)
    add = parser.flags("a rival")
    add("--rival NAME[:KEY=VALUE,...]", "the controller of a planner who steers the other way")
    add("--rival-estimator NAME", "its estimator (default: as for --estimator)")
    add("--rival-budget C", "its budget (default: the same as --budget)", float)
    add("--rival-target D", "its target (default: the mirror image of --target)", float)
    reading.reading_flags(parser)


def feasible(parser: Parser) -> None:
    add = _output(parser, "draw the feasible region here", json=True)
    add("network NETWORK", NETWORK)
    add("--tolerance EPS", "the largest error to end with", float, required=True)
    add("--unknown", "certify for every susceptibility in the prior")
    _problem(parser)
    reading.reading_flags(parser)


def info(parser: Parser) -> None:
    add = _output(parser, "draw the network here", json=True)
    add("network FILE", f"a log, an agents file or a network: {NETWORK}", nargs="?")
    add("--log FILE", "read this as a log")
    add("--agents FILE", "read this as an agents file")
    reading.people_flags(add, "as they are written")
    _seed(add, "a generated graph")
    reading.reading_flags(parser)
    reading.log_flags(parser)
    reading.table_flags(parser, "agents")


def fit(parser: Parser) -> None:
    out = "write report.html, the page for a funder, with the estimates and the fitted world"
    _log(add := _output(parser, out, json=True))
    unlinked = "or none, for nobody hears anybody (default: learn it)"
    add("--network NETWORK", f"{LOG_NETWORK}; {unlinked}")
    add(
        "--[no-]pool",
        "let people's estimates borrow from each other, which suits few rounds. It is on with "
        "--holdout, a trial's flags or --network none, and with no effort or first survey",
    )
    held = "the share of people whom advise kept free of effort, to check the effect against"
    add("--holdout SHARE", held, float)
    add("--by COLUMN", "give the effect for each value of this column")
    add("--names", "let report.html name people")
    _seed(add, "a generated graph")
    dates = parser.flags("dates of adoption, where LOG has a row for each person")
    dates("--adopted-at COLUMN", "the period or date of each one's adoption, empty for never")
    dates("--never CODE...", "what else stands for never in that column, such as 0")
    reading.agents_flags(parser)
    term_flag(add, "noise", "measured from the log")
    reading.log_flags(parser)
    reading.reading_flags(parser)


def advise(parser: Parser) -> None:
    out = "write the table to this .csv or .xlsx file, and draw the network beside it"
    _log(add := _output(parser, out, json=True, place="FILE"))
    add("--network NETWORK", LOG_NETWORK)
    add(_WORLD, "how people behave in the predictions: as for run, or a world.toml that fit wrote")
    add("--left NAME...", "people who have dropped out")
    silent = "missed surveys that mean someone dropped out (default: 2 or more; 0: never)"
    add("--left-after N", silent, int)
    draws = "simulations behind the predicted range (default: 19 to 399, by size; 0: no range)"
    add("--draws N", draws, int)
    add("--fit DIR", "start from the people, habits and noise that fit --pool found")
    held = "keep this share of people free of effort, the same ones on every call"
    add("--holdout SHARE", held, float)
    _problem(parser, draws=False)
    _policy(parser)
    term_flag(add, "noise", "measured from the log")
    reading.log_flags(parser)
    reading.reading_flags(parser)


def design(parser: Parser) -> None:
    out = "write the list, the changed network and agents, and figures here"
    _output(parser, out, json=True)("network NETWORK", NETWORK)
    add = parser.flags("the question")
    add("--champions K", "agents to win over for good", int)
    add("--budget C", "the most that the champions may cost, by the column price", float)
    _quota(add, "the number of champions")
    add("--add-ties K", "new ties of weight 1", int)
    lower = "what the ties should lower (default polarization)"
    add("--lower polarization|disagreement|both", lower)
    add("--candidates FILE", "the people or pairs that may be chosen, one a row")
    method = "auto is exact up to 6,000 agents, and a shortlist beyond"
    add("--method auto|exact|shortlist", method, default="auto")
    _seed(reading.agents_flags(parser), "")
    reading.reading_flags(parser)


def train(parser: Parser) -> None:
    add = _output(parser, json=True)
    add("spec SWEEP", "TOML files, shipped sweeps such as field, or random, or lost", nargs="+")
    add("--out FILE", "the weights; unfinished work is resumed", required=True)
    add("--steps N", "gradient steps (default 500)", int)
    add("--from-scratch", "start from random weights, not the shipped")
    add("--start FILE", "start from these weights, not the shipped")
    _seed(add, "the cases drawn")


# For each command: what it does, an example, and the flags that most users need.
INTRODUCTIONS = {
    sweep: (
        "compare policies over many networks, budgets and seeds",
        "cost-of-learning --out results",
        "out no-report",
    ),
    report: ("draw the figures and the page of a sweep again", "out/cost-of-learning", ""),
    paper: ("redraw the paper's five figures", "--quick", "quick out"),
    run: (
        "simulate one campaign",
        "karate --budget 20 --horizon 10 --controller robust --out karate-run",
        "budget horizon controller outcome world noise agents out json",
    ),
    feasible: (
        "check whether a budget can bring everyone near enough the target in time",
        "karate --tolerance 0.01 --horizon 20 --budget 250",
        "tolerance budget horizon json",
    ),
    info: (
        "say how a network, a log or an agents file was read",
        "ties.csv",
        "log agents scale out",
    ),
    fit: (
        "measure the effect of a campaign, and estimate who responds and how they talk",
        "log.csv --network ties.csv --scale 1 5 --pool --out fitted",
        "network scale pool group assigned covariate adopted-at out json",
    ),
    advise: (
        "say whom to visit in the next round of a real campaign",
        "log.csv --network ties.csv --scale 1 5 --horizon 4 --budget 60 \\\n"
        "    --whole-units --controller robust --outcome mean --out next.xlsx",
        "network scale horizon budget whole-units controller outcome agents noise fit out json",
    ),
    design: (
        "choose people to win over for good, or ties to add",
        "karate --champions 3",
        "champions add-ties agents out json",
    ),
    train: (
        "train the controller 'trained' on the cases of a sweep",
        "study.toml --out ours.npz",
        "out steps",
    ),
}


def _output(parser: Parser, out: str = "", json: bool = False, place: str = "DIR") -> Any:
    add = parser.flags()
    if out:
        add(f"--out {place}", out)
    if json:
        add("--json", "print one JSON object")
    add("--verbose", "also print routine notes, such as how each file was read")
    add("--no-cache", "keep no compiled programs on disk")
    return add


def _log(add: Any) -> None:
    settings = "a campaign.toml, which names the log and holds any flags as keys"
    add("log LOG", f"{LOG}; or {settings}", nargs="?")
    add("--campaign FILE", "a campaign.toml to use with another LOG")


def _seed(add: Any, drawn: str) -> None:
    if drawn:
        add("--seed N", f"fixes {drawn} (default 0)", int, default=0)
    else:
        add("--seed N", "draw the traits that were not given, and do not plan for them all", int)


def _quota(add: Any, bounded: str) -> None:
    what = f"bounds {bounded} for each value of a column of --agents; repeatable"
    add("--quota COLUMN:min=A,max=B", what, action="append")


def _names(role: str) -> str:
    return f"{', '.join(PARTS[role])}, module:Class"


def _problem(parser: Parser, draws: bool = True) -> None:
    add = reading.agents_flags(parser)
    for name in _OF_ANY_PROBLEM:
        term_flag(add, name)
    _seed(add, "the graph, agents and noise" if draws else "")


def _policy(parser: Parser) -> None:
    add = parser.flags("policy")
    add("--controller NAME", f"{_names('controller')} (default: targeted)", default="targeted")
    usual = "the controller's usual one, or least-squares"
    add("--estimator NAME", f"{_names('estimator')} (default: {usual})")
    add("--set KEY=VALUE", "a setting of either, such as a=0.3; repeatable", action="append")
    for name in FLAGS:
        if name not in (*_OF_ANY_PROBLEM, "target", "noise"):
            term_flag(add, name)
    _quota(add, "what a round spends")
