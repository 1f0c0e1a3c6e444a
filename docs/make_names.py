"""Writes names.md from the docstrings of the public names."""

import inspect
import re
from pathlib import Path
from typing import Any

import jaxopinion as jo

_KINDS = {
    "Controllers, which choose effort": (jo.Controller, "policies.md#controllers"),
    "Estimators, which learn who responds": (jo.Estimator, "policies.md#estimators"),
    "Worlds, which say how people really behave": (jo.World, "worlds.md"),
}


def _rows(module: Any, names: list[str]) -> str:
    def row(name: str) -> str:
        opening = inspect.cleandoc(getattr(module, name).__doc__).partition("\n\n")[0]
        sentence = re.split(r"(?<=\.) (?=[A-Z`])", opening.replace("\n", " "))[0]
        return "| `{}` | {} |\n".format(name, sentence.replace("|", "\\|"))

    return "| Name | |\n|---|---|\n" + "".join(map(row, names))


def index() -> str:
    classes = [name for name in jo.__all__ if inspect.isclass(getattr(jo, name))]
    parts = {"Functions": _rows(jo, [n for n in jo.__all__ if inspect.isfunction(getattr(jo, n))])}
    for title, (base, page) in _KINDS.items():
        own = [name for name in classes if issubclass(getattr(jo, name), base)]
        parts[title] = f"See [their settings]({page}).\n\n{_rows(jo, own)}"
        classes = [name for name in classes if name not in own]
    parts["Other classes"] = _rows(jo, classes)
    theory = _rows(jo.theory, list(jo.theory.__all__))
    parts["The paper's formulas"] = (
        f"These are in `jo.theory`. See [the paper](paper.md).\n\n{theory}"
    )
    opening = (
        "# Index of Python names\n\nLook up what a name does here, and call `help(jo.NAME)` for "
        "its arguments. Each is in `jaxopinion`, which the\nexamples import as `jo`. "
        "[Python](python.md) shows them at work, and [the glossary](glossary.md) explains the "
        "words.\n"
    )
    return "\n".join([opening, *(f"## {title}\n\n{text}" for title, text in parts.items())])


if __name__ == "__main__":
    Path(__file__).with_name("names.md").write_text(index(), encoding="utf-8")
