"""What several test files need."""

import json
import re
import shlex
import sys
from contextlib import contextmanager
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxopinion as jo
from jaxopinion.cli.arguments import build_parser
from jaxopinion.cli.main import dispatch
from jaxopinion.terms import PARTS

COMMAND = [sys.executable, "-m", "jaxopinion"]
# Settings that make the optimising controllers quick.
QUICK = {
    "optimal": {"iterations": 4, "starts": 2},
    "nrs-ofo": {"interval": 3, "step_size": 0.3},
    "robust": {"iterations": 2, "stages": 4},
}
# These differ from `degree` only in their score, so the dearest grids leave them out.
CONTROLLERS = [c for c in PARTS["controller"] if c not in ("random", "nomination", "neediest")]


def random_adjacency(seed, size=12, directed=True):
    """Weighted, with self-loops, an agent who listens to nobody, and an isolated one."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.5, 3, (size, size)) * (rng.random((size, size)) < 0.3)
    if not directed:
        weights = np.triu(weights) + np.triu(weights, 1).T
    else:
        weights[1] = 0
    weights[0] = weights[:, 0] = 0
    return weights


def random_society(seed, size=12, **traits):
    return jo.Society.draw(
        jo.load_network(random_adjacency(seed, size), directed=True), seed, **traits
    )


def societies(name, seeds, **traits):
    drawn = [jo.Society.draw(jo.load_network(name, seed=s), s, **traits) for s in seeds]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *drawn)


def simulate_all(stack, *policy, **terms):
    return jax.vmap(lambda society: jo.simulate(society, *policy, **terms))(stack)


def geometric_mean(values):
    return np.exp(np.mean(np.log(values)))


def assert_same_rows(one, other):
    def ordered(rows):
        rows = rows if isinstance(rows, pd.DataFrame) else rows.to_pandas()
        return rows.sort_values(["seed", "setting"], ignore_index=True)

    pd.testing.assert_frame_equal(ordered(one), ordered(other), rtol=1e-9, atol=1e-11)


@contextmanager
def compilations(name):
    """Collects an entry for each program of that name that XLA is asked to compile."""
    seen = []

    def listen(event, _, fun_name="", **__):
        if event.endswith("backend_compile_duration") and name in fun_name:
            seen.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def _form(text):
    return " ".join(re.sub(r"-?\d[\d.,]*", "0", text).split())


def run_examples(page, cli):
    """The blocks of a page of the manual, in order, in the working folder.

    Each line of a `text` block must have been printed by the block before, but for its numbers.
    """
    text, printed = page.read_text(encoding="utf-8"), ""
    names = {"__name__": "__main__"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if saved := re.match(r"# (\S+\.\w+)\n", code):
            Path(saved[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
            printed = cli.capsys.readouterr().out
        elif language == "text":
            for line in set(code.splitlines()) - {"..."}:
                assert _form(line) in _form(printed), f"{line}\nis not in\n{printed}"
        for words in (
            shlex.split(line, comments=True)
            for line in code.splitlines()
            if language in ("bash", "sh")
        ):
            if language == "bash":
                assert words[0] == "jaxopinion"
                printed = cli(*words[1:])
                assert printed
            elif words[:1] == ["jaxopinion"]:
                build_parser().parse_args(words[1:])


class Commands:
    def __init__(self, capsys):
        self.capsys = capsys

    def _run(self, expected, words):
        status = dispatch(
            [
                str(part)
                for word in words
                for part in (word.split() if isinstance(word, str) else [word])
            ]
        )
        printed = self.capsys.readouterr()
        assert status == expected, printed.err
        return printed

    def __call__(self, *words):
        return self._run(0, words).out

    def printed(self, *words):
        return self._run(0, words)

    def json(self, *words):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self(*words, "--json"), parse_constant=refuse)

    def refuses(self, *words, status=2):
        printed = self._run(status, words)
        assert printed.out == ""
        (message,) = (line for line in printed.err.splitlines() if not line.startswith("Note: "))
        return message
