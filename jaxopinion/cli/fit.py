"""jaxopinion fit"""

import os
from argparse import Namespace
from dataclasses import fields
from typing import Any

import numpy as np

from jaxopinion.cli import fit_adoption, inputs
from jaxopinion.cli.cache import keep_compilations
from jaxopinion.cli.output import number, print_notes, print_table, printable, tell, to_json
from jaxopinion.cli.progress import heartbeat
from jaxopinion.errors import count_of, some_of
from jaxopinion.evidence.log import Log
from jaxopinion.evidence.result import Effect
from jaxopinion.fitting.request import fit
from jaxopinion.fitting.result import Fit
from jaxopinion.io.world_files import world_text
from jaxopinion.model.scale import Scale
from jaxopinion.reporting import effect_words

_MOST_PRINTED, _MOST_BELOW_THE_EFFECT = 50, 10
_SUSCEPTIBILITY = {
    "susceptibility": "Susceptibility",
    "lower": "95% from",
    "upper": "to",
    "susceptibility_own_share": "Own data",
}
_OPENNESS = {
    "openness": "Openness",
    "openness_lower": "95% from",
    "openness_upper": "to",
    "openness_own_share": "Own data",
}
_OF_THE_LOG = {"rounds", "first_round", "scale"}
_EFFECTS = [field.name for field in fields(Effect) if field.name not in _OF_THE_LOG]


def main(arguments: Namespace) -> None:
    if arguments.adopted_at is not None or arguments.never:
        return fit_adoption.main(arguments)
    keep_compilations(arguments)
    if arguments.out:
        from jaxopinion.cli import fit_files

        output = fit_files.output_for(arguments)
    log, people = inputs.campaign_of(arguments, list_complete=False, negative="keep")
    scale = inputs.scale_of(arguments)
    network = inputs.complete_of(arguments) or (arguments.network and people.network) or None
    unlinked = arguments.network == "none" and not people.network.edges
    with heartbeat("fit", "starting") as progress:
        fitted = fit(
            log,
            "none" if unlinked else network,
            openness=people.given.get("openness"),
            target=people.target,
            noise=inputs.noise_of(arguments),
            pool=arguments.pool,
            scale=scale,
            progress=progress,
            holdout=arguments.holdout,
            by=arguments.by,
            price=people.given.get("price", 1.0),
        )
    answer = _answer(fitted, scale) | {"notes": people.notes}
    if arguments.out:
        answer["commands"] = fit_files.save(output, arguments, answer, fitted, log, people, network)
    if arguments.json:
        print(to_json(answer))
        for warning in fitted.warnings:
            tell(f"Warning: {warning}")
        return
    (_print_pooled if fitted.pooled else _print_separate)(answer, fitted, log)
    _print_test(answer, fitted)
    print_notes(answer["notes"], arguments.verbose)
    print_notes(fitted.warnings, kind="Warning")
    if answer.get("commands"):
        print("To use the fitted world, with a horizon and a budget of your own:")
        for command in answer["commands"]:
            print(f"  {printable(command)}")
    if arguments.out:
        print(
            f"The page to read and send is {printable(os.path.join(arguments.out, 'report.html'))}"
        )


def _answer(fitted: Fit, scale: Scale) -> dict[str, Any]:
    def distance(value: float | None) -> float | None:
        return None if value is None else scale.width * value

    answer = {name: getattr(fitted, name) for name in ("agents", *_SUSCEPTIBILITY, *_OPENNESS)}
    answer["forecast"] = scale.from_unit(fitted.forecast)
    if (graph := fitted.network) is not None:
        edges = zip(graph.listener, graph.speaker, graph.weight.tolist())
        answer["influence"] = [
            [graph.agents[one], graph.agents[other], weight] for one, other, weight in edges
        ]
    for name in ("noise", "held_out_error", "no_change_error"):
        answer[name] = distance(getattr(fitted, name))
    answer |= {
        name: getattr(fitted, name) for name in (*_EFFECTS, "push", "push_lower", "push_upper")
    }
    answer["responses"] = [response._asdict() for response in fitted.responses]
    answer["drift"] = distance(fitted.drift)
    answer["world"] = world_text(fitted.world_name, fitted.world, scale)
    answer["worlds"] = {name: distance(error) for name, error in fitted.worlds.items()}
    plain = ("held_out_rounds", "improvement", "pooled", "population", "unidentified", "warnings")
    return answer | {name: getattr(fitted, name) for name in plain}


def _print_agents(
    answer: dict[str, Any], columns: dict[str, str], most: int = _MOST_PRINTED
) -> None:
    def cell(key: str, agent: int) -> str:
        value = answer[key][agent]
        if key.endswith("own_share"):
            return f"{value:.0%}"
        return number(round(value, 2) if key in _OPENNESS else value, 3 if key == "forecast" else 2)

    columns = columns | {"forecast": "Forecast"}
    rows = [
        [name, *(cell(key, agent) for key in columns)]
        for agent, name in enumerate(answer["agents"][:most])
    ]
    print_table([["Agent", *columns.values()], *rows])
    if (more := len(answer["agents"]) - most) > 0:
        print(f"  ... and {more:,} more: use --out or --json.")


def _title(log: Log) -> str:
    agents, rounds = count_of(len(log.agents), "agent"), count_of(log.rounds, "round")
    return f"{printable(log.source)}: {agents}, {rounds}."


def _print_effect(fitted: Fit) -> None:
    told = [effect_words.headline(fitted), effect_words.main_figure(fitted), fitted.design]
    for text in filter(None, [*told, effect_words.cost(fitted), effect_words.smallest(fitted)]):
        print(printable(text))
    for titles in (effect_words.EFFECTS, effect_words.SPILLOVERS):
        print_table(effect_words.effect_rows(fitted, titles))
    if rows := effect_words.rows_by(fitted):
        print(printable(effect_words.differences(fitted)))
        print_table(rows)
    if fitted.drift is not None:
        drift = effect_words.points(fitted, fitted.scale.width * fitted.drift)
        print(f"With or without effort, everyone drifts by {drift} a round.")
    print()


def _print_pooled(answer: dict[str, Any], fitted: Fit, log: Log) -> None:
    population = answer["population"]
    title, most = _title(log), _MOST_PRINTED
    if fitted.verdict:
        print(title)
        _print_effect(fitted)
        # The effect must not scroll out of sight.
        title, most = "", _MOST_BELOW_THE_EFFECT if len(log.agents) > most else most
    print(f"{title} Pooled: what is not a person's own data comes from the population.".strip())
    columns = _OPENNESS if "openness_mean" in population else {"openness": "Openness"}
    columns = columns if fitted.openness.any() else {}
    _print_agents(answer, ({} if fitted.unidentified else _SUSCEPTIBILITY) | columns, most)
    for trait in ("susceptibility", "openness"):
        if f"{trait}_mean" in population:
            print(
                f"{trait.title()} has mean {number(population[f'{trait}_mean'], 2)} and deviation"
                f" {number(population[f'{trait}_deviation'], 2)}. On average"
                f" {answer[f'{trait}_own_share'].mean():.0%} of an estimate is own data."
            )
    if fitted.verdict in ("helps", "backfires"):
        print(f"About {population['never_respond']:.0%} of people do not respond to effort.")
    for response in fitted.responses:
        print(printable(str(response)))
    if "never_move" in population:
        print(f"About {population['never_move']:.0%} of people never move in talk.")
    if fade := float(fitted.world.openness_fade):
        print(f"Openness falls by {fade:.0%} a round; the table gives that of the first.")
    if fitted.unidentified:
        print("No effort was spent, so the log says nothing of susceptibility.")
    if answer.get("influence"):
        print(f"Found {count_of(len(answer['influence']), 'directed edge')}.")


def _print_separate(answer: dict[str, Any], fitted: Fit, log: Log) -> None:
    print(
        f"{_title(log)} Identified {len(log.agents) - len(fitted.unidentified):,} susceptibilities."
    )
    if fitted.verdict:
        _print_effect(fitted)
    _print_agents(answer, dict(list(_SUSCEPTIBILITY.items())[:3]) | {"openness": "Openness"})
    for reason in dict.fromkeys(fitted.unidentified.values()):
        names = [name for name, why in fitted.unidentified.items() if why == reason]
        print(f"Not identified ({reason}): {some_of(names, _MOST_PRINTED)}.")
    if unknown := [log.agents[i] for i in np.flatnonzero(np.isnan(fitted.openness))]:
        print(f"Openness not identified: {some_of(unknown, _MOST_PRINTED)}.")
    if "influence" in answer:
        print(
            f"Found {count_of(len(answer['influence']), 'directed edge')}; --out or --json lists"
            " them."
        )
    print(
        "Each agent was fitted alone, in the world 'settled'. --pool gives everyone a number,"
        " tries other worlds, and measures the effect in a log of any length."
    )


def _print_test(answer: dict[str, Any], fitted: Fit) -> None:
    print(f"Observation noise: {number(answer['noise'], 2)}.")
    if fitted.pooled:
        print(f"The world that fits best is {answer['world']}.")
    if fitted.held_out_error is None:
        return
    gain = fitted.improvement
    verdict = "" if gain is None else f": {abs(gain):.0%} {'better' if gain >= 0 else 'worse'}"
    print(
        f"On {count_of(fitted.held_out_rounds, 'test round')} the model errs by"
        f" {number(answer['held_out_error'], 3)}, "
        f'and "nothing changes" by {number(answer["no_change_error"], 3)}{verdict}.'
    )
    if fitted.pooled:
        errors = ([name, number(error, 3)] for name, error in answer["worlds"].items())
        print_table([["World", "Error on the test rounds"], *errors])
        if min(fitted.worlds.values(), key=lambda error: error or 0) != fitted.held_out_error:
            print("The lower errors in this table are within chance of the first.")
