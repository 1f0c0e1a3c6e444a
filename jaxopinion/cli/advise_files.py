"""What `advise --out` writes: a table, and a drawing beside it."""

import csv
import io
import zipfile
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.advising.advice import Advice
from jaxopinion.cli import advise_sheet
from jaxopinion.cli.inputs import People
from jaxopinion.cli.request import files_named
from jaxopinion.errors import InputError
from jaxopinion.evidence.log import Log
from jaxopinion.io.writing.output import Output
from jaxopinion.io.writing.saving import csv_bytes
from jaxopinion.io.writing.spreadsheet import unescape
from jaxopinion.model.scale import Scale

_COLUMNS = ("round", "agent", "effort", "latest_opinion", "estimated_susceptibility")
# In the metadata of a drawing or a workbook.
_MARK = "jaxopinion advise"
# The seconds by which copying may part the dates of two files.
_COPYING = 0.2


def output_for(arguments: Namespace) -> Output:
    """The table must have its place. The drawing is left out if it has none."""
    path = Path(arguments.out)
    if path.suffix.lower() not in ("", ".csv", ".xlsx", ".png"):
        raise InputError(
            f"--out {path}: advice is not written as {path.suffix}. Give a name that ends in .csv "
            "or .xlsx."
        )
    table = path.with_suffix(".csv") if path.suffix.lower() == ".png" else path
    return Output(path.parent, "advise", [table.name], files_named(arguments), _looks_unchanged)


def save(
    output: Output, arguments: Namespace, advice: Advice, log: Log, people: People
) -> list[str]:
    """Returns notes on what was written."""
    from jaxopinion.reporting.effort_map import effort_figure
    from jaxopinion.reporting.style import render

    path, scale = Path(arguments.out), log.scale
    table, columns = path.with_name(output.names[0]), _columns(advice, scale)
    if table.suffix.lower() == ".xlsx":
        from jaxopinion.io.writing.workbook import workbook_bytes

        sheets = {
            "Visits": advise_sheet.visits(arguments, advice, log, people),
            "Everyone": columns,
        }
        if advice.held_out:
            sheets["Do not visit"] = {"agent in the holdout": sorted(advice.held_out)}
        files = {table.name: workbook_bytes(sheets, _MARK)}
    else:
        files = {table.name: csv_bytes(columns)}
    drawing = path if table != path else path.with_suffix(".png")
    if cause := output.obstacle(drawing.name):
        note = f"Wrote {table}. {drawing} {cause}, so nothing was drawn there."
    else:
        places = advise_sheet.places(arguments, log, people)
        figure = effort_figure(people.network, advice, scale, places)
        note = f"Wrote {table} and {drawing}."
        files[drawing.name] = render("advice", figure, _MARK)["advice.png"]
    output.save(files, keep_earlier=True)
    return [note]


def _columns(advice: Advice, scale: Scale) -> dict[str, list[Any]]:
    order = np.argsort(-advice.effort, kind="stable")
    columns = ((advice.effort, 15), (scale.from_unit(advice.opinion), 6), (advice.estimate, 6))
    numbers = [[float(f"{v:.{digits}g}") for v in column[order]] for column, digits in columns]
    names = [advice.agents[i] for i in order]
    values: list[list[Any]] = [[advice.round] * len(order), names, *numbers]
    return dict(zip(_COLUMNS, values))


def _looks_unchanged(path: Path) -> bool:
    """For advice that has no receipt, as that of older releases. Most edits leave a trace."""
    with suppress(KeyError, ValueError, csv.Error, zipfile.BadZipFile):
        if path.suffix.lower() == ".png":
            return _is_drawing(path)
        if zipfile.is_zipfile(path):
            return _is_fresh_workbook(path)
        # The drawing was written last.
        drawing = path.with_suffix(".png")
        if _is_drawing(drawing) and path.stat().st_mtime > drawing.stat().st_mtime + _COPYING:
            return False
        return _is_as_we_write(path.read_bytes())
    return False


def _is_drawing(path: Path) -> bool:
    return path.is_file() and _MARK.encode() in path.read_bytes()[:1024]


def _is_fresh_workbook(path: Path) -> bool:
    """Any program that saves a sheet states its dimension, and we do not."""
    with zipfile.ZipFile(path) as book:
        about, sheet = book.read("docProps/core.xml"), book.read("xl/worksheets/sheet1.xml")
    return _MARK.encode() in about and b"lastModifiedBy" not in about and b"<dimension" not in sheet


def _is_as_we_write(content: bytes) -> bool:
    """One round, each agent once, the most effort first, and every cell in our spelling."""
    _, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    rounds, names, *cells = zip(*rows, strict=True)
    effort, *others = ([float(cell) for cell in column] for column in cells)
    columns: list[Any] = [[int(rounds[0])] * len(rows), map(unescape, names), sorted(effort)[::-1]]
    rewritten = csv_bytes(dict(zip(_COLUMNS, [*columns, *others], strict=True)))
    return rewritten == content and len(set(names)) == len(names)
