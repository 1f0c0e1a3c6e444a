"""Imports point one way."""

import ast
import graphlib
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxopinion

ROOT = Path(jaxopinion.__file__).parent
LAYERS = [
    "version", "errors", "limits", "terms", "numerics", "graphs", "mixing", "model", "theory",
    "worlds", "estimators", "controllers", "simulation", "evidence", "fitting", "advising",
    "designing", "io", "sweeps", "training", "reporting", "cli", "__main__",
]  # fmt: skip
OUTSIDE_WORLD = {"pathlib", "argparse", "matplotlib", "pandas", "pyarrow", "rich", "networkx"}


def imports_of(layer):
    for path in [*ROOT.glob(f"{layer}.py"), *(ROOT / layer).rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def named_in_text(layer):
    """Modules that are imported by a string, each with the function that does so."""
    for path in [*ROOT.glob(f"{layer}.py"), *(ROOT / layer).rglob("*.py")]:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        within = {node: function.name for function in functions for node in ast.walk(function)}
        for node in ast.walk(tree):
            text = node.value if isinstance(node, ast.Constant) else None
            if isinstance(node, ast.JoinedStr):
                text = ast.unparse(node)[2:-1].replace("{", "").replace("}", "")
            if isinstance(text, str) and re.fullmatch(r"jaxopinion\.[\w.:]+", text):
                yield text.split(".")[1], within.get(node, "")


@pytest.mark.parametrize("layer", LAYERS)
def test_a_string_imports_upward_only_to_show_a_result_or_to_open_a_fit(layer):
    upward = {
        each for each in named_in_text(layer) if each[0] not in LAYERS[: LAYERS.index(layer) + 1]
    }
    showing = {("reporting", name) for name in ("to_pandas", "plot", "plot_network")}
    assert upward <= showing | ({("io", "matched")} if layer == "advising" else set())


def test_every_module_has_a_layer():
    assert {path.relative_to(ROOT).parts[0].removesuffix(".py") for path in ROOT.rglob("*.py")} == {
        *LAYERS,
        "__init__",
    }


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    names = [name.split(".") for name in imports_of(layer)]
    assert {name[1] for name in names if name[0] == "jaxopinion"} <= {
        *LAYERS[: LAYERS.index(layer) + 1]
    }
    if LAYERS.index(layer) < LAYERS.index("io"):
        assert not {name[0] for name in names} & OUTSIDE_WORLD


SWEEP_LAYERS = [
    "watching", "progress", "cache", "identity", "storage", "planning", "computing", "executors",
    "resuming", "runner",
]  # fmt: skip


@pytest.mark.parametrize("layer", SWEEP_LAYERS)
def test_the_layers_of_sweeps_point_one_way_too(layer):
    names = [name.split(".") for name in imports_of(f"sweeps/{layer}")]
    used = {name[2] for name in names if name[:2] == ["jaxopinion", "sweeps"]}
    assert used <= {*SWEEP_LAYERS[: SWEEP_LAYERS.index(layer) + 1]}
    if SWEEP_LAYERS.index(layer) < SWEEP_LAYERS.index("computing"):
        assert "jax" not in {name[0] for name in names}


def test_no_modules_import_each_other_in_a_circle():
    def name_of(path):
        return ".".join(("jaxopinion", *path.relative_to(ROOT).with_suffix("").parts))

    graph = {
        name_of(path): {
            name.rpartition(".")[0]
            for name in imports_of(str(path.relative_to(ROOT).with_suffix("")))
        }
        for path in ROOT.rglob("*.py")
    }
    graphlib.TopologicalSorter(graph).prepare()


def test_results_open_without_jax():
    code = "import sys, jaxopinion as jo; jo.Results(sys.argv[1]).summary(); "
    code += "sys.exit('jax' in sys.modules)"
    stored = Path(__file__).parent / "data" / "format-1" / "results"
    assert subprocess.run([sys.executable, "-c", code, stored]).returncode == 0


def test_the_benchmarks_import_only_names_that_exist():
    # Read, not imported: their peers are not installed for the tests.
    names = {
        f"{node.module}.{alias.name}"
        for path in (Path(__file__).parents[1] / "benchmarks").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("jaxopinion")
        for alias in node.names
    }
    assert names
    for name in names:
        pkgutil.resolve_name(name)
