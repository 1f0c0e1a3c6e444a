"""jaxopinion sweep"""

import logging
import re
from argparse import Namespace
from contextlib import closing
from pathlib import Path

from jaxopinion.cli.cache import keep_compilations
from jaxopinion.cli.progress import Progress
from jaxopinion.errors import InputError
from jaxopinion.sweeps.runner import run_sweep


def main(arguments: Namespace) -> None:
    keep_compilations(arguments)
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
    with closing(Progress(name)) as progress:
        results = run_sweep(
            arguments.spec,
            out,
            progress,
            shard=(int(shard[1]), int(shard[2])),
            scheduler=arguments.scheduler,
            threads=arguments.threads,
        )
    if not results.complete:
        print(
            f"This shard is done. {out} has {len(results):,} of {results.planned:,} runs; the last"
            " shard to finish completes it."
        )
    elif arguments.no_report:
        print(f"{len(results):,} runs are in {out / 'runs'}. `jaxopinion report {out}` draws them.")
    else:
        from jaxopinion.cli.report import show

        show(results, out)
