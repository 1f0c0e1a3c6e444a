"""jaxopinion paper"""

from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from jaxopinion.cli.cache import cache_folder, claim_process
from jaxopinion.cli.output import tell
from jaxopinion.io.writing.saving import check_replaceable, save_outputs
from jaxopinion.sweeps.planning.spec import shipped_specs
from jaxopinion.sweeps.storage.results import Results
from jaxopinion.sweeps.watching import Watcher

_QUICK_SEEDS = 8


def main(arguments: Namespace) -> None:
    alone, cache = claim_process(), cache_folder(arguments)
    from jaxopinion.reporting.paper import FIGURES
    from jaxopinion.sweeps.runner import run_sweep

    out = Path(arguments.out or ("out/paper-quick" if arguments.quick else "results/paper"))
    request = "paper --quick" if arguments.quick else "paper"
    check_replaceable(out, request, [name for figure in FIGURES for name in figure.file_names])

    def compute(name: str) -> Results:
        spec, seeds = str(shipped_specs()[name]), _QUICK_SEEDS if arguments.quick else None
        results = run_sweep(spec, None, Watcher(), seeds, cache=cache, alone=alone)
        tell(f"{name}: {len(results):,} runs done.")
        return results

    # Two at once, since small sweeps spend their time compiling.
    with ThreadPoolExecutor(2) as pool:
        running = [[pool.submit(compute, name) for name in figure.specs] for figure in FIGURES]
        for figure, futures in zip(FIGURES, running):
            save_outputs(out, request, figure.files(*(future.result() for future in futures)))
            print(out / f"{figure.name}.png")
