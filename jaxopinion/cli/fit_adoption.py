"""jaxopinion fit --adopted-at"""

from argparse import Namespace
from dataclasses import asdict

from jaxopinion.cli import inputs, request
from jaxopinion.cli.arguments import build_parser
from jaxopinion.cli.arguments.parser import declared
from jaxopinion.cli.arguments.reading import reading_flags, table_flags
from jaxopinion.cli.output import number, print_notes, print_table, printable, tell, to_json
from jaxopinion.cli.progress import heartbeat
from jaxopinion.errors import InputError, count_of
from jaxopinion.fitting.adoption import AdoptionFit
from jaxopinion.io.surveys.adoption_dates import fit_adoption

_USED = {"log", "campaign", "out", "json", "no_cache", "seed", "network", "add_isolated"}
_USED |= {"adopted_at", "never", "group", "covariate"}
_MODELS = {"ties": "Ties", "village_share": "The village's share", "no_network": "No network"}


def main(arguments: Namespace) -> None:
    _check_flags(arguments)
    if arguments.out:
        names = ["adoption.json", *request.figure_files("adoption")]
        output = request.output_of(arguments, names, "fit --adopted-at")
    reading = inputs.table_options(arguments, "log")
    del reading["scale"]
    with heartbeat("fit", "starting") as progress:
        fitted = fit_adoption(
            arguments.log,
            inputs.network_of(arguments),
            adopted_at=arguments.adopted_at,
            covariates=arguments.covariate,
            group=arguments.group,
            never=arguments.never,
            progress=progress,
            **reading,
        )
    fields = asdict(fitted)
    told = {name: list(fields.pop(name)) for name in ("notes", "warnings")}
    answer = {"adoption": fields, **told}
    if arguments.out:
        from jaxopinion.reporting.style import render

        files = {"adoption.json": f"{to_json(answer)}\n".encode()}
        output.save(files | render("adoption", fitted.plot()))
        told["notes"].append(f"Wrote {', '.join(names)} in {arguments.out}.")
    if arguments.json:
        print(to_json(answer))
    else:
        _print(fitted, arguments.log)
        print_notes(told["notes"], arguments.verbose)
    for warning in fitted.warnings:
        tell(f"Warning: {warning}")


def _check_flags(arguments: Namespace) -> None:
    if arguments.adopted_at is None:
        raise InputError("--never describes a column of dates. Name it with --adopted-at.")
    used = {*_USED, *declared(reading_flags, lambda parser: table_flags(parser, "log"))}
    # A campaign file may hold more, for other commands.
    typed = vars(arguments.typed)
    for name, flag in build_parser().commands["fit"].actions.items():
        if name not in used - {"laplacian"} and typed.get(name, flag.default) != flag.default:
            shown = "/".join(flag.option_strings)
            raise InputError(f"{shown} means nothing for dates of adoption. Drop it.")
    if arguments.network in (None, "none", "complete"):
        raise InputError("--adopted-at compares people by their ties. Give a file with --network.")


def _print(fitted: AdoptionFit, source: str) -> None:
    value, lower, upper = fitted.peers, fitted.peers_lower, fitted.peers_upper
    link = "followed sooner" if lower > 0 else "followed later" if upper < 0 else None
    print(
        f"{printable(source)}: {sum(fitted.adopters):,} of {fitted.people:,} people adopted, in "
        f"{count_of(len(fitted.periods), 'period')} and {count_of(fitted.villages, 'village')}."
    )
    print(f"Those whose ties had adopted {link or 'did not clearly follow sooner or later'}.")
    print(
        f"peers is {value:.2f} (95% from {lower:.2f} to {upper:.2f}): the rise in the log odds of "
        "adopting in a period, from none of one's ties having adopted to all."
    )
    if fitted.within_villages and fitted.villages > 1:
        within = "{:.2f} ({:.2f} to {:.2f})".format(*fitted.within_villages)
        print(f"Within villages, that is beyond the village's own share, it is {within}.")
    print(fitted.caution)
    if fitted.covariates:
        slopes = ([title, number(slope, 3)] for title, slope in fitted.covariates.items())
        print_table([["Covariate", "Log odds for one more"], *slopes])
    print(f"Forecasts of the next period, for {fitted.left_out} left out of the fit:")
    rows = [["From", "Log loss", "Against no network"]]
    for name, loss in fitted.held_out_loss.items():
        gain = fitted.improvement.get(name)
        verdict = "" if gain is None else f"{abs(gain):.2%} {'better' if gain > 0 else 'worse'}"
        rows.append([_MODELS[name], f"{loss:.4f}", verdict])
    print_table(rows)
