"""How near `design` comes to the best choice, and how long it takes on a large network.

JAXOPINION_TEST_NETWORKS names a folder of public networks. Those that it lacks are left out.
"""

import os
import statistics
import sys
import warnings
from collections.abc import Iterator
from itertools import combinations, permutations, product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import jaxopinion as jo
from benchmarks.measuring import COMMAND, ONE_OPERATION, run_command, table, tell
from jaxopinion.designing import request, search
from jaxopinion.graphs.network import LAPLACIANS, Network
from jaxopinion.io.surveys.agents import match_agents, read_agents

_TIES = ("polarization", "disagreement", "both")
_K, _SMALL_K, _SMALL_SIZE, _SMALL_SEEDS = 10, 3, 10, 10
_LARGE = "barabasi-albert:n=100000,m=4"
_CHAMPIONS = {"champions": 1.0, "champions, target inside": 0.5}


def _design(network: Network, question: str, count: int, **given: Any) -> Any:
    asked = {"add_ties": count, "lower": question}
    if question not in _TIES:
        asked = {"champions": count, "target": given.pop("target", _CHAMPIONS.get(question))}
    # The simple rules are not compared here.
    with mock.patch.object(request, "baselines", lambda *_: {}):
        return jo.design(network, **asked, **given, seed=0)


def _public(*files: str, **options: Any) -> Iterator[tuple[str, Network, np.ndarray]]:
    """Each with its real opinions if it has any, and else uniform ones."""
    folder = Path(os.environ.get("JAXOPINION_TEST_NETWORKS", "networks"))
    for file in files:
        generated = ":" in file
        if generated or (folder / file).exists():
            directed = file in ("email-Eu-core.txt", "polblogs.gml") or None
            source = file if generated else folder / file
            network = jo.load_network(source, **{"directed": directed} | options)
            opinion = np.random.default_rng(0).random(network.size)
            if file == "edges_twitter.txt":
                series = read_agents(folder / "twitter_opinion.txt", series="mean")
                opinion = match_agents(series, network)[1]["opinion"]
            yield f"`{file}`", network, opinion


def _optimum(network: Network, question: str, opinion: np.ndarray, openness: np.ndarray) -> float:
    """Every set of up to `_SMALL_K` choices, each by a solve of its own."""
    size, base, least = network.size, network.adjacency.toarray(), np.inf
    pairs = (permutations if network.directed else combinations)(range(size), 2)
    options = [p for p in pairs if not base[p]] if question in _TIES else list(range(size))
    for count in range(1, _SMALL_K + 1):
        sets = np.array(list(combinations(options, count)))
        weights, s, open_ = (np.repeat(x[None], len(sets), 0) for x in (base, opinion, openness))
        row = np.arange(len(sets))[:, None]
        if question in _TIES:
            weights[row, sets[..., 0], sets[..., 1]] = 1
            weights[row, sets[..., 1], sets[..., 0]] += not network.directed
        else:
            s[row, sets], open_[row, sets] = _CHAMPIONS[question], 0
        whole = weights.sum(axis=2, keepdims=True)
        laplacian = whole * np.eye(size) - weights
        laplacian /= np.maximum(whole, 1) if network.laplacian == "random-walk" else 1
        system = open_[..., None] * (laplacian - np.eye(size)) + np.eye(size)
        z = np.linalg.solve(system, ((1 - open_) * s)[..., None])
        apart = (weights * (z - z.mT) ** 2).sum(axis=(1, 2)) / (1 if network.directed else 2)
        spread = size * z.var(axis=(1, 2))
        values = dict(zip(_TIES, (spread, apart, spread + apart)))
        values |= {name: np.abs(z - d).mean(axis=(1, 2)) for name, d in _CHAMPIONS.items()}
        least = min(least, values[question].min())
    return least


def _small_row(question: str) -> list[Any]:
    shares = []
    for seed, laplacian, directed in product(range(_SMALL_SEEDS), LAPLACIANS, (False, True)):
        rng, shape = np.random.default_rng(seed), (_SMALL_SIZE,) * 2
        weights = rng.integers(1, 4, shape) * (rng.random(shape) < (0.4 if directed else 0.3))
        weights = weights if directed else np.triu(weights) + np.triu(weights, 1).T
        network = jo.load_network(weights, directed=directed, laplacian=laplacian)
        traits = {"opinion": rng.random(_SMALL_SIZE), "openness": rng.uniform(0.2, 0.95, shape[0])}
        found = _design(network, question, _SMALL_K, **traits)
        best = found.before - _optimum(network, question, **traits)
        shares.append(found.gains.sum() / best if best > 1e-12 else 1.0)
    optimal = sum(share > 1 - 1e-9 for share in shares)
    return [question, f"{optimal} of {len(shares)}", f"{np.mean(shares):.2%}", f"{min(shares):.1%}"]


def _greedy_gain(network: Network, question: str, opinion: np.ndarray) -> float:
    """Plain greedy at openness 0.5 on an undirected graph, where V = (I + L)⁻¹, over all choices."""
    weights = network.adjacency.toarray()
    v = np.linalg.inv(np.diag(1 + weights.sum(axis=1)) - weights)
    total, s = 0.0, opinion - opinion.mean()
    if question == "champions":
        error = 1 - v @ opinion
        for _ in range(_K):
            gains = v.mean(axis=0) * error / np.maximum(v.diagonal(), 1e-9)
            total, i = total + gains.max(), gains.argmax()
            error, v = error - v[i] * error[i] / v[i, i], v - np.outer(v[i], v[i] / v[i, i])
        return total

    def between(matrix: np.ndarray) -> np.ndarray:
        return matrix.diagonal()[:, None] + matrix.diagonal() - 2 * matrix

    for _ in range(_K):
        z = v @ s
        gap, back = np.subtract.outer(z, z), np.subtract.outer(v @ z, v @ z)
        force = gap / (1 + between(v))
        # Polarization is sᵀV²s, and with the disagreement it is sᵀVs.
        gains = force * gap
        if question != "both":
            spread = force * (2 * back - force * between(v @ v))
            gains = spread if question == "polarization" else gains - spread
        i, j = np.unravel_index(np.where(weights > 0, 0, gains).argmax(), gains.shape)
        total, weights[i, j], weights[j, i], moved = total + gains[i, j], 1, 1, v[i] - v[j]
        v -= np.outer(moved, moved / (1 + moved[i] - moved[j]))
    return total


def _exact_rows() -> Iterator[list[Any]]:
    files = ("edges_twitter.txt", "Reddit.mat", "dolphins.gml", "polblogs.gml")
    files += ("watts-strogatz:n=2000,k=4,p=0.1",)
    for name, network, opinion in _public(*files, laplacian="combinatorial", directed=False):
        tell(f"  against greedy: {name}")
        shares = [
            _design(network, question, _K, opinion=opinion, openness=0.5).gains.sum()
            / _greedy_gain(network, question, opinion)
            for question in ("champions", *_TIES)
        ]
        yield [name, network.size, *(f"{share:.3%}" for share in shares)]


def _shortlist_rows() -> Iterator[list[Any]]:
    files = ("edges_twitter.txt", "polblogs.gml", "email-Eu-core.txt", "Reddit.mat")
    files += ("barabasi-albert:n=600,m=6", "watts-strogatz:n=700,k=6,p=0.1")
    for name, network, opinion in _public(*files):
        tell(f"  the shortlist: {name}")
        own = np.random.default_rng(1).random(network.size)
        questions = [("champions", {"target": d}) for d in (1.0, np.median(opinion), own)]
        questions += [(question, {}) for question in _TIES[:2]]
        for laplacian, openness in zip(LAPLACIANS[::-1] * 2, (0.5, None, 0.95)):
            graph, shares = jo.load_network(network, laplacian=laplacian), []
            for question, given in questions:
                given = given | {"opinion": opinion, "openness": openness}
                with mock.patch.object(search, "_MOST", search._FEWEST):
                    short, exact = (
                        _design(graph, question, _K, method=method, **given).gains.sum()
                        for method in ("shortlist", "exact")
                    )
                share = short / exact if exact else 1.0
                shares.append(f"{share:.1%}" if share >= 0.95 else f"**{share:.1%}**")
            yield [name, laplacian, openness or "drawn", *shares]


def _large_rows() -> list[list[Any]]:
    starts, runs = [], {}
    for flag in ("--champions", "--add-ties"):
        starts += [run_command([sys.executable, "-c", ONE_OPERATION]).seconds for _ in range(2)]
        runs[f"`{flag} 50`"] = run_command([*COMMAND, "design", _LARGE, flag, 50, "--seed", 0])
    start = statistics.median(starts)
    rows = [[name, run.seconds, run.seconds / start, run.peak_gib] for name, run in runs.items()]
    seconds, peak = sum(row[1] for row in rows), max(row[3] for row in rows)
    lines = [run.output.count("Note: design:") for run in runs.values()]
    rows.append(["Together", seconds, seconds / start, peak])
    return [[*row, count] for row, count in zip(rows, [*lines, sum(lines)])]


def report() -> tuple[str, dict[str, bytes]]:
    with warnings.catch_warnings(action="ignore", category=jo.InputWarning):
        small = [_small_row(question) for question in (*_CHAMPIONS, *_TIES)]
        exact, short = list(_exact_rows()), list(_shortlist_rows())
    questions = ["Champions", "Target inside", "Own targets", "Polarization", "Disagreement"]
    page = f"""
# Design

Each share is of a gain: the fall in the measure. Opinions are uniform in [0, 1], except on Twitter, where they are each
user's mean. Public networks are read from the folder that `JAXOPINION_TEST_NETWORKS` names: Twitter and Reddit
(De, Bhattacharya, Bhattacharya, Ganguly and Chakrabarti 2014), dolphins (Lusseau et al. 2003), political blogs
(Adamic and Glance 2005) and emails (Leskovec, Kleinberg and Faloutsos 2007).

## Against exhaustive search

K = {_SMALL_K} on random weighted graphs of {_SMALL_SIZE} agents, directed and not, under both Laplacians. Openness is uniform in
[0.2, 0.95]. The target is 1, or 0.5 where it is inside.

{table(["Question", "Optimal", "Mean share of the best gain", "Least"], small)}

## Against exact greedy choice

K = {_K}, openness 0.5, the combinatorial Laplacian, and every network undirected. The rival is a separate NumPy program
that tries all agents or all pairs at each step. What lies above 100% comes from swaps.

{table(["Network", "Agents", "Champions", "Polarization", "Disagreement", "Both"], exact)}

## The shortlist against the exact method

K = {_K}. The exact method has swaps, so it gains at least what greedy does. The shortlist is held to the size that it has on
the largest networks, {search._PARTS * search._FEWEST} agents. The blogs and the emails are directed. The target inside is the median opinion, and own targets are
uniform. Shares below the goal of 95% are bold.

{table(["Network", "Laplacian", "Openness", *questions], short)}

## A large network

Whole commands on `{_LARGE}`, with the simple rules. A start is the time to import JAX and run one
operation. The goal is 40 starts together, in under 2 GiB.

{table(["Command", "Seconds", "Starts", "Peak GiB", "Lines of progress"], _large_rows())}
"""
    return page, {}
