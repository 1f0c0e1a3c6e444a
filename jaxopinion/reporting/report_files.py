"""Which files in a results folder a report may replace. This imports no plotting."""

from collections.abc import Iterable
from pathlib import Path

from jaxopinion.io.writing.output import Output, receipt_of

_SUMMARY, _PAGE = "summary.csv", "report.html"
_COPYING_SECONDS = 60
# In the head of every page of ours.
_MARK = b"default-src 'none'; img-src data:"


def report_output(folder: Path, figures: Iterable[str] = ()) -> Output:
    """`figures` names all that an older release, which kept no receipt, may have left."""
    listed = [name for name, (command, *_) in receipt_of(folder).items() if command == "report"]
    page = folder / _PAGE
    is_older = _PAGE not in listed and page.is_file() and _MARK in page.read_bytes()

    def is_of_that_report(path: Path) -> bool:
        """Its files were written together, so one with a later date has been edited."""
        if not (is_older and path.exists()):
            return False
        dates = [each.stat().st_mtime for each in (page, folder / _SUMMARY) if each.exists()]
        return path.stat().st_mtime < min(dates) + _COPYING_SECONDS

    names = [_SUMMARY, _PAGE, *listed, *(figures if is_older else ())]
    cure = "Move it away, or give `jaxopinion sweep` --no-report."
    return Output(folder, "report", names, unlisted=is_of_that_report, cure=cure)
