"""jaxopinion report"""

import shlex
from argparse import Namespace
from pathlib import Path

from jaxopinion.cli.output import print_table, printable
from jaxopinion.cli.printed import place
from jaxopinion.cli.reporter import Tables
from jaxopinion.errors import count_of
from jaxopinion.reporting.report_files import report_output
from jaxopinion.sweeps.storage.results import Results

_MOST_PRINTED = 20


def main(arguments: Namespace) -> None:
    results, folder = Results(arguments.folder), Path(arguments.folder)
    report_output(folder)
    show(results, folder)


def show(results: Results, folder: Path, written: Tables | None = None) -> None:
    """Writes the report, unless `written` holds the tables of one just written."""
    if written is None:
        from jaxopinion.reporting.page import write_report

        written = write_report(results, folder)
    best, failures = written
    print(f"{printable(results.manifest['title'])}: {count_of(len(results), 'run')}.")
    if not results.complete:
        damaged = (
            f", and {count_of(len(results.damaged), 'damaged chunk')} left out"
            if results.damaged
            else ""
        )
        # The folder may have been moved or copied since.
        command, out, _ = results.manifest["command"].partition(" --out ")
        command += out and out + shlex.quote(place(folder))
        print(
            f"The results are partial: {len(results):,} of {results.planned:,} runs{damaged}. To"
            f" finish, run: {printable(command)}"
        )
    for table in (best, failures):
        if len(table) > 1:
            print_table(table[: _MOST_PRINTED + 1])
        if len(table) > _MOST_PRINTED + 1:
            print("  ... and more in the report.")
    print(f"Report: {folder / 'report.html'}")
