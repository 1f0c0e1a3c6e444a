"""Run the measurements, and write a page for each to results/."""

import argparse
import importlib
from pathlib import Path

from benchmarks.measuring import machine, tell

SPEED = (
    "waiting",
    "dense",
    "sparse",
    "talk",
    "commands",
    "optimiser",
    "planning",
    "cluster",
    "loading",
)
WITH_DATA = ("surveys", "trials", "adoption_dates")
ACCURACY = (
    "steering",
    "learning",
    "precision",
    "worlds",
    "studies",
    "realistic",
    "field",
    "trained",
    "odd",
    "advice",
    "strangers",
    "design",
    "designs",
    *WITH_DATA,
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choices = ", ".join([*SPEED, *ACCURACY, "device"])
    parser.add_argument(
        "sections", nargs="*", help=f"speed (the default), accuracy, or any of {choices}"
    )
    parser.add_argument("--out", type=Path, default=Path("results"))
    parser.add_argument(
        "--data",
        type=Path,
        help="for surveys, trials and adoption_dates: the folder of their files",
    )
    parser.add_argument(
        "--quick", action="store_true", help="for dense: about a minute, printed and not saved"
    )
    arguments = parser.parse_args()
    groups = {"speed": SPEED, "accuracy": ACCURACY}
    names = [n for given in arguments.sections or ["speed"] for n in groups.get(given, [given])]
    for name in set(names) - {*SPEED, *ACCURACY, "device"}:
        parser.error(f"unknown section '{name}'. Choose from: speed, accuracy, {choices}")
    if arguments.quick and names != ["dense"]:
        parser.error("only dense has a quick form. Run: python -m benchmarks dense --quick")
    for name in names:
        tell(f"section {name}")
        section = importlib.import_module(f"benchmarks.{name}")
        if arguments.quick:
            print(f"{section.printed().strip()}\n\nOn: {machine()}.")
            continue
        page, files = section.report(arguments.data) if name in WITH_DATA else section.report()
        footer = f"Written by `python -m benchmarks {name}` on: {machine()}."
        folder = arguments.out / ("accuracy" if name in ACCURACY else "speed")
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in (
            files | {f"{name}.md": f"{page.strip()}\n\n{footer}\n".encode()}
        ).items():
            (folder / file).write_bytes(content)
        print(page, flush=True)


if __name__ == "__main__":
    main()
