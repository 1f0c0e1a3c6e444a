"""jaxopinion paper"""

from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor

from jaxopinion.cli.cache import cache_folder, claim_process
from jaxopinion.cli.output import tell
from jaxopinion.cli.request import output_of
from jaxopinion.sweeps.planning.spec import shipped_specs
from jaxopinion.sweeps.storage.results import Results
from jaxopinion.sweeps.watching import Watcher

_QUICK_SEEDS = 8


def main(arguments: Namespace) -> None:
    alone, cache = claim_process(), cache_folder(arguments)
    from jaxopinion.reporting.paper import FIGURES
    from jaxopinion.sweeps.runner import run_sweep

    arguments.out = arguments.out or ("out/paper-quick" if arguments.quick else "results/paper")
    names = [name for figure in FIGURES for name in figure.file_names]
    output = output_of(arguments, names, "paper --quick" if arguments.quick else "paper")

    def compute(name: str) -> Results:
        spec, seeds = str(shipped_specs()[name]), _QUICK_SEEDS if arguments.quick else None
        results = run_sweep(spec, None, Watcher(), seeds, cache=cache, alone=alone)
        tell(f"{name}: {len(results):,} runs done.")
        return results

    # Two at once, since small sweeps spend their time compiling.
    with ThreadPoolExecutor(2) as pool:
        running = [[pool.submit(compute, name) for name in figure.specs] for figure in FIGURES]
        for figure, futures in zip(FIGURES, running):
            output.save(figure.files(*(each.result() for each in futures)), keep_earlier=True)
            print(output.folder / f"{figure.name}.png")
