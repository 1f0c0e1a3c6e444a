"""The worlds that only listen, against a Numba loop over each agent's ties."""

import statistics
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxopinion as jo
from benchmarks import talk_peers as peers
from benchmarks.measuring import COMMAND, SweepPath, run_command, spread, table, tell, timed
from jaxopinion.graphs.network import Network
from jaxopinion.io.world_files import toml_lines
from jaxopinion.reporting.style import draw_bands, legend_below, log_if_wide, panels, render
from jaxopinion.terms import PARTS

ROUNDS, TURNS, _CHECKED = 100, 3, 256
_SMALL_WORLD, _HUBS = "watts-strogatz:n={},k=6,p=0.1", "barabasi-albert:n={},m=3"
_BLIND = {"controller": "uniform", "estimator": "prior", "b": 1.0}
_OWN = """
import dataclasses, jaxopinion as jo

@dataclasses.dataclass(frozen=True)
class Listening(jo.World):
    def talk(self, opinion, scene):
        return opinion + scene.openness * (scene.listen(opinion) - opinion)
"""
# Agents times seeds in the shorter of two commands, in a world as quick as `stepwise`.
_AGENTS = 3_000_000


class Case(NamedTuple):
    world: str
    size: int
    graph: str = "one small world"

    @property
    def model(self) -> int:
        return peers.WORLDS.index(self.world.replace("own:Listening", "stepwise"))

    @property
    def table(self) -> dict[str, Any]:
        rule = {"adoption_base": peers.BASE, "adoption_opinion": peers.OPINION}
        if self.world == "adoption":
            return {"name": "stepwise", **rule, "adoption_peers": peers.PEERS}
        return {"name": self.world}

    @property
    def opinion(self) -> dict[str, list[float]]:
        """Where people are close from the start, nobody rewires."""
        return {"uniform": [0, 1 if self.world == "rewiring" else 0.5]}

    @property
    def family(self) -> str:
        return (_HUBS if "hubs" in self.graph else _SMALL_WORLD).format(self.size)

    @property
    def seeds(self) -> int:
        slower = (1, 2, 15, 5, 40)[self.model] * (1 if self.graph.startswith("one") else 2)
        return _AGENTS // slower // self.size


MAIN = [
    Case(world, size) for world in ("bounded-confidence", "stepwise") for size in (50, 300, 3000)
]
OTHERS = [
    *(Case(world, 300, "one with hubs") for world in ("bounded-confidence", "stepwise")),
    *(Case(world, 300) for world in ("deffuant", "own:Listening", "adoption", "rewiring")),
    *(Case(world, 300, "a small world for each seed") for world in peers.WORLDS[:3]),
]


def _check(case: Case, network: Network, ties: tuple[np.ndarray, np.ndarray]) -> None:
    """The peer plays our model. Where it has chance of its own, the means must agree."""
    societies = [jo.Society.draw(network, seed, opinion=case.opinion) for seed in range(_CHECKED)]
    given = ((s.opinion.copy(), np.array(s.openness), s.susceptibility) for s in societies)
    theirs = np.array([peers.play(case.model, *ties, *each, ROUNDS) for each in given])
    world = {"name": "stepwise"} if case.model == 0 else case.table
    spec = {
        "seeds": _CHECKED,
        "horizon": ROUNDS,
        "network": network,
        "world": world,
        "policy": _BLIND,
    }
    rows = jo.sweep(spec | {"agents": {"opinion": case.opinion}}).to_pandas()
    ours = rows["final_adopted" if case.world == "adoption" else "final_error"].to_numpy()
    if case.model > 1:
        error = np.std(ours - theirs) / _CHECKED**0.5
        tell(f"  means {ours.mean():.4f} and {theirs.mean():.4f}, standard error {error:.4f}")
        np.testing.assert_allclose(ours.mean(), theirs.mean(), atol=4 * error)
    else:
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


def _ratios(case: Case, folder: Path) -> list[float]:
    """Ours is how much longer the whole command takes with three times the seeds."""
    tell(str(case))
    network = jo.load_network(case.family)
    ties = network.adjacency.indptr.astype(np.int32), network.adjacency.indices.astype(np.int32)
    if case.size == 300:
        _check(case, network, ties)
    lines = zip(network.listener, network.speaker)
    (folder / "ties.txt").write_text("".join(f"{a} {b}\n" for a, b in lines if a < b))
    (folder / "own.py").write_text(_OWN)
    own_graphs = not case.graph.startswith("one")
    source = f'generator = "{case.family}"' if own_graphs else 'file = "ties.txt"'

    def command(seeds: int) -> float:
        (spec := folder / "spec.toml").write_text(
            f"seeds = {seeds}\nhorizon = {ROUNDS}\nnetwork = {{ {source} }}\n"
            f"agents.opinion.uniform = {case.opinion['uniform']}\n"
            'policy = { controller = "uniform", estimator = "prior", b = 1.0 }\n'
            f"[world]\n{toml_lines(case.table)}"
        )
        words = [*COMMAND, "sweep", spec, "--no-report", "--out", tempfile.mkdtemp(dir=folder)]
        return run_command(words, JAXOPINION_CACHE=str(folder / "cache")).seconds

    def loop(seeds: int) -> float:
        return timed(partial(peers.sweep, case.model, *ties, own_graphs, seeds, ROUNDS))[0]

    command(case.seeds), loop(2)
    turns = [
        (loop(2 * case.seeds), command(3 * case.seeds), command(case.seeds)) for _ in range(TURNS)
    ]
    return [theirs / (more - fewer) for theirs, more, fewer in turns]


def _against_numba(cases: list[Case], folder: Path) -> tuple[str, list[float]]:
    ratios = [_ratios(case, folder) for case in cases]
    rows = [
        [
            f"`{c.world}`".replace("`own:Listening`", "A user's `talk`"),
            c.size,
            c.graph,
            spread(each),
        ]
        for c, each in zip(cases, ratios)
    ]
    header = ["World", "Agents", "Graph", "Our speed over the loop's"]
    return table(header, rows), [statistics.median(each) for each in ratios]


def _nanoseconds(world: str, size: int, policy: dict[str, Any], work: float) -> float:
    """For each agent and round of a compiled sweep, which has about `work` of those."""
    tell(f"{world}, {size} agents, {policy['controller']}")
    seeds = max(int(work / size / ROUNDS), 2)
    spec = {"seeds": seeds, "horizon": ROUNDS, "world": {"name": world}, "policy": policy}
    sweep = SweepPath(spec | {"network": jo.load_network(_SMALL_WORLD.format(size))})
    sweep()
    return 1e9 * min(timed(sweep)[0] for _ in range(2)) / (seeds * size * ROUNDS)


def _chart() -> bytes:
    work = {"stepwise": 5e8, "bounded-confidence": 2.5e8, "deffuant": 5e7}
    points = pd.DataFrame(
        {"series": world, "x": size, "mean": 1e3 / time}
        for world in PARTS["world"]
        for size in (30, 300, 3000, 30_000)
        for time in [_nanoseconds(world, size, _BLIND, work.get(world, 1.5e7))]
    )
    figure, (plot,) = panels(size=(7.0, 4.0))
    draw_bands(plot, points.assign(low=points["mean"], high=points["mean"]), PARTS["world"])
    plot.set(xlabel="Agents", ylabel="Million agent-rounds a second")
    log_if_wide(plot, points["x"], "x")
    log_if_wide(plot, points["mean"])
    legend_below(figure)
    return render("figure", figure)["figure.png"]


def _policies() -> str:
    sizes, learning = (100, 300, 700, 800, 3000), {"controller": "targeted"}
    policies = {
        "`targeted` + `least-squares`": (learning | {"estimator": "least-squares"}, 1.2e8),
        "`trained`": ({"controller": "trained"}, 2e7),
    }
    rows = [
        [name, *(f"{_nanoseconds('bounded-confidence', n, *policy):,.0f}" for n in sizes)]
        for name, policy in policies.items()
    ]
    return table(["Agents", *(f"{size:,}" for size in sizes)], rows)


def report() -> tuple[str, dict[str, bytes]]:
    with tempfile.TemporaryDirectory() as folder:
        (main, ratios), (others, _) = (_against_numba(c, Path(folder)) for c in (MAIN, OTHERS))
    page = f"""
# Speed in the other worlds

The rival is a plain Numba loop over each agent's neighbours, in `benchmarks/talk_peers.py`. It runs its seeds on all
cores and draws its own agents, but it writes no rows. Both play `uniform` + `prior` with b = 1, for {ROUNDS} rounds in float64.
A small world is a Watts-Strogatz graph with k = 6 and p = 0.1, and the graph with hubs is Barabasi-Albert with m = 3.

Our time is how much the whole command grows with its seeds, so starting and compiling count for neither side.
Each ratio is the median of {TURNS} turns, with their range. Above 1, we are faster.

{main}

Their geometric mean is **{statistics.geometric_mean(ratios):.2f}**. We gain by playing many seeds of one graph as the lanes of a vector.
A Numba loop could be written that way too.

{others}

Where each seed has a graph of its own, no two lanes read the same neighbour, so that gain is lost. The same holds in `rewiring`.
There the loop also works only on the few who change a tie, where we sort all opinions in each round in which anybody does.
`adoption` is `stepwise` with the rule ({peers.BASE:g}, {peers.OPINION:g}, {peers.PEERS:g}), and `rewiring` starts from opinions between 0 and 1.

## Every world, by size

Whole sweeps on one small world, once compiled, with agents drawn for each seed. `settled` and `signed` solve for
the settled opinions in every round, and `deffuant` has four meetings a round.

![Speed against size, for each world](talk-scaling.png)

## Policies that look ahead

Nanoseconds for each agent and round, in `bounded-confidence`. A cost that follows the edges is the same in every column.
These sweeps take some seconds. A shorter one keeps the matrix, which is slower from a few hundred agents but compiles sooner.

{_policies()}
"""
    return page, {"talk-scaling.png": _chart()}
