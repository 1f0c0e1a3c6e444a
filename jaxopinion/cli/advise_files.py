"""What `advise --out` writes: a table, and a drawing beside it. Others' files are left alone."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.advising.advice import Advice
from jaxopinion.errors import InputError
from jaxopinion.graphs.network import Network
from jaxopinion.io.writing.saving import csv_bytes, make_folder, write_whole, writing_to
from jaxopinion.model.scale import Scale

_COLUMNS = ("round", "agent", "effort", "latest_opinion", "estimated_susceptibility")
# In the metadata of a drawing or a workbook, so that the next round knows it for its own.
_MARK = "jaxopinion advise"


def table_at(path: Path) -> Path:
    """Where the table goes, if it may."""
    if path.suffix.lower() not in ("", ".csv", ".xlsx", ".png"):
        raise InputError(
            f"--out {path}: advice is not written as {path.suffix}. Give a name that ends in .csv "
            "or .xlsx."
        )
    table = path.with_suffix(".csv") if path.suffix.lower() == ".png" else path
    with writing_to(table):
        if table.exists() and not (table.is_file() and _is_table(table)):
            raise InputError(
                f"{table} exists and is not earlier advice, so it was left as it is. Give --out"
                " another file."
            )
    return table


def save(path: Path, advice: Advice, network: Network, scale: Scale) -> list[str]:
    """Returns notes on what was written."""
    from jaxopinion.reporting.network_figures import effort_figure
    from jaxopinion.reporting.style import render

    table = table_at(path)
    make_folder(path.parent)
    with writing_to(table):
        columns = _columns(advice, scale)
        if _is_workbook(table):
            from jaxopinion.io.writing.workbook import workbook_bytes

            write_whole(table, workbook_bytes(columns, _MARK))
        else:
            write_whole(table, csv_bytes(columns))
    drawing = path if table != path else path.with_suffix(".png")
    with writing_to(drawing):
        if drawing.exists() and not (drawing.is_file() and _is_drawing(drawing)):
            return [f"Wrote {table}. {drawing} is not earlier advice, so nothing was drawn there."]
        figure = effort_figure(network, advice, scale)
        write_whole(drawing, render("advice", figure, _MARK)["advice.png"])
    return [f"Wrote {table} and {drawing}."]


def _columns(advice: Advice, scale: Scale) -> dict[str, list[Any]]:
    order = np.argsort(-advice.effort, kind="stable")
    columns = ((advice.effort, 15), (scale.from_unit(advice.opinion), 6), (advice.estimate, 6))
    numbers = [[float(f"{v:.{digits}g}") for v in column[order]] for column, digits in columns]
    names = [advice.agents[i] for i in order]
    values: list[list[Any]] = [[advice.round] * len(order), names, *numbers]
    return dict(zip(_COLUMNS, values))


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def _is_table(path: Path) -> bool:
    if zipfile.is_zipfile(path):
        # Once a spreadsheet program has saved it, it may hold someone's work.
        with zipfile.ZipFile(path) as book:
            named = "docProps/core.xml" in book.namelist()
            about = book.read("docProps/core.xml") if named else b""
        return _MARK.encode() in about and b"lastModifiedBy" not in about
    with path.open("rb") as file:
        header = file.readline(200).strip().removeprefix(b"\xef\xbb\xbf")
    return header in (b"", ",".join(_COLUMNS).encode())


def _is_drawing(path: Path) -> bool:
    with path.open("rb") as file:
        return _MARK.encode() in file.read(1024)
