"""jaxopinion sweep"""

import logging
import re
from argparse import Namespace
from contextlib import closing
from pathlib import Path

from jaxopinion.cli.cache import cache_folder, claim_process
from jaxopinion.cli.output import tell
from jaxopinion.cli.printed import command_line, place
from jaxopinion.cli.reporter import Reporter
from jaxopinion.errors import InputError, Routine
from jaxopinion.limits import usable_cores
from jaxopinion.reporting.report_files import report_output
from jaxopinion.sweeps.progress import Progress
from jaxopinion.sweeps.watching import PHASES


class _Told(Progress):
    def __init__(self, title: str, verbose: bool) -> None:
        super().__init__(title, tell)
        self._verbose = verbose

    def tell(self, note: str) -> None:
        if self._verbose or not isinstance(note, Routine):
            tell(f"Note: {note}")

    warn = tell


def main(arguments: Namespace) -> None:
    shard = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", arguments.shard)
    if not shard:
        raise InputError(
            f"--shard {arguments.shard}: write it as I/N with I from 1 to N, as in 2/8."
        )
    if arguments.scheduler is not None:
        # Dask logs tracebacks for the failures that the command reports in one message.
        logging.disable(logging.ERROR)
    name = Path(arguments.spec).stem
    out = Path(arguments.out or Path("out", name))
    if not arguments.no_report and (out / "manifest.json").exists():
        report_output(out)
    alone = claim_process()
    with closing(_Told(name, arguments.verbose)) as progress, closing(Reporter()) as reporter:
        # Of several shards, only the last to finish writes the report.
        if alone and not arguments.no_report and int(shard[2]) == 1 and usable_cores() > 1:
            reporter.start()
        with progress.timing("import"):
            from jaxopinion.cli.report import show
            from jaxopinion.sweeps.runner import run_sweep
        results = run_sweep(
            arguments.spec,
            out,
            progress,
            shard=(int(shard[1]), int(shard[2])),
            scheduler=arguments.scheduler,
            threads=arguments.threads,
            cache=cache_folder(arguments),
            alone=alone,
        )
        if not results.complete:
            print(
                f"This shard is done. {out} has {len(results):,} of {results.planned:,} runs; the"
                " last shard to finish completes it."
            )
        elif arguments.no_report:
            runs = f"{len(results):,} runs are in {out / 'runs'}"
            print(f"{runs}. `{command_line('report', place(out))}` draws them.")
        else:
            with progress.timing("report"):
                show(results, out, reporter.write(out))
    if arguments.timings:
        spent = ", ".join(f"{phase} {progress.seconds[phase]:.2f}" for phase in PHASES)
        tell(f"Seconds, summed over threads: {spent}.")
