"""A term of a campaign is declared once, and every way of giving it follows."""

import inspect
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jaxopinion as jo
from jaxopinion.terms import TERMS


@pytest.mark.parametrize("function", [jo.simulate, jo.advise, jo.Environment])
def test_help_shows_every_term_and_a_misspelt_one_is_refused(function):
    parameters = inspect.signature(function).parameters
    assert TERMS.keys() <= parameters.keys() and parameters["horizon"].default == 50
    society = jo.Society.draw(jo.load_network("florentine"))
    log = [jo.Log(society.agents, [society.opinion], society.opinion[None][:0])]
    with pytest.raises(TypeError, match="Did you mean 'budget'"):
        function(*log * (function is jo.advise), society, budgte=3)


NEW = """    tip: Annotated[Any, Term(None, "what to leave", "X", DISTANCE, (0, 5, False))]
    mood: Annotated[str, Term("dull", "how to leave it", "dull|glad")]
    round_budget:"""
USE = """
import jaxopinion as jo

class Tip(jo.Outcome):
    def error(self, opinion, scene):
        terms = scene.problem.terms
        return terms["tip"] * (2 if terms["mood"] == "glad" else 1)
"""
TRY = """
import jaxopinion as jo
from jaxopinion.cli.main import dispatch

society = jo.Society.draw(jo.load_network("florentine"))
terms = {"horizon": 1, "outcome": "use:Tip", "tip": 0.25, "mood": "glad"}
assert jo.simulate(society, jo.NoControl(), **terms).final_outcome == 0.5
spec = {"network": {"name": "florentine"}, "policy": {"controller": "none"}, "scale": [0, 10]}
rows = jo.sweep(spec | terms | {"tip": [1, 2], "mood": ["dull", "glad"]}).to_pandas()
assert list(rows["final_outcome"]) == [0.1, 0.2, 0.2, 0.4] and list(rows["tip"]) == [1, 1, 2, 2]
flags = "run florentine --horizon 1 --controller none --outcome use:Tip --mood glad --tip".split()
assert dispatch([*flags, "4"]) == 0 and dispatch([*flags, "6"]) == 2
"""


def test_a_new_term_needs_only_its_declaration_and_its_use(tmp_path):
    package = shutil.copytree(Path(jo.__file__).parent, tmp_path / "jaxopinion")
    declared = package / "terms.py"
    declared.write_text(declared.read_text("utf-8").replace("    round_budget:", NEW), "utf-8")
    (tmp_path / "use.py").write_text(USE)
    done = subprocess.run([sys.executable, "-c", TRY], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "8 by use:Tip" in done.stdout and "tip = 6 is out of range" in done.stderr
