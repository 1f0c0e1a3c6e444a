"""The field's other models as a researcher would write them in Numba: a loop over each agent's ties.

Each plays `uniform` with the prior's midpoint and b = 1, runs its seeds on all cores, and draws its
own agents, and its own graphs where those differ.
"""

import numpy as np
from numba import njit, prange

CONFIDENCE, CONVERGENCE, MEETINGS = 0.3, 0.5, 4
BASE, OPINION, PEERS, RATE = -6.0, 2.0, 3.0, 0.1
WORLDS = ("stepwise", "bounded-confidence", "deffuant", "adoption", "rewiring")


@njit(cache=True, fastmath=True)
def _listen(starts, heard, y, openness, x):
    for i in range(len(x)):
        total = 0.0
        for e in range(starts[i], starts[i + 1]):
            total += y[heard[e]]
        count = starts[i + 1] - starts[i]
        x[i] = y[i] + openness[i] * (total / count - y[i]) if count else y[i]


@njit(cache=True, fastmath=True)
def _listen_within(starts, heard, y, openness, x):
    for i in range(len(x)):
        pull, count = 0.0, 0
        for e in range(starts[i], starts[i + 1]):
            gap = y[heard[e]] - y[i]
            if abs(gap) <= CONFIDENCE:
                pull += gap
                count += 1
        x[i] = y[i] + openness[i] * pull / count if count else y[i]


@njit(cache=True, fastmath=True)
def _meet(starts, heard, y, openness, x):
    """With equal weights, the tie with the largest random number comes first."""
    x[:] = y
    best, partner = np.empty(len(x)), np.empty(len(x), np.int32)
    for _ in range(MEETINGS):
        best[:] = 0
        for i in range(len(x)):
            for e in range(starts[i], starts[i + 1]):
                j = heard[e]
                if j > i:
                    chance = np.random.random()
                    if chance > best[i]:
                        best[i], partner[i] = chance, j
                    if chance > best[j]:
                        best[j], partner[j] = chance, i
        for i in range(len(x)):
            j = partner[i]
            if best[i] > 0 and j > i and partner[j] == i and abs(x[j] - x[i]) <= CONFIDENCE:
                gap = CONVERGENCE * (x[j] - x[i])
                x[i] += openness[i] * gap
                x[j] -= openness[j] * gap


@njit(cache=True, fastmath=True)
def _adopt(starts, heard, x, adopted):
    before = adopted.copy()
    for i in range(len(x)):
        if not before[i]:
            share = 0.0
            for e in range(starts[i], starts[i + 1]):
                share += before[heard[e]]
            share /= max(starts[i + 1] - starts[i], 1)
            adopted[i] = (
                np.random.random() * (1 + np.exp(-BASE - OPINION * x[i] - PEERS * share)) < 1
            )


@njit(cache=True, fastmath=True)
def _rewire(starts, heard, x):
    """It draws people until one will do, and gives up after ten times as many as there are."""
    for i in range(len(x)):
        if np.random.random() >= RATE:
            continue
        far, dropped, own = 0, -1, heard[starts[i] : starts[i + 1]]
        for e in range(len(own)):
            if abs(x[own[e]] - x[i]) > CONFIDENCE:
                far += 1
                dropped = e if np.random.random() * far < 1 else dropped
        for _ in range(10 * len(x) if far else 0):
            j = np.random.randint(len(x))
            if j != i and abs(x[j] - x[i]) <= CONFIDENCE and j not in own:
                own[dropped] = j
                break


@njit(cache=True)
def _small_world(n, k, p):
    half = k // 2
    other = np.empty((n, half), np.int32)
    for i in range(n):
        for s in range(half):
            other[i, s] = (i + s + 1) % n
    starts = np.zeros(n + 1, np.int32)
    for i in range(n):
        for s in range(half):
            if np.random.random() < p:
                j = np.random.randint(n)
                while j == i or (other[i] == j).any() or (other[j] == i).any():
                    j = np.random.randint(n)
                other[i, s] = j
            starts[i + 1] += 1
            starts[other[i, s] + 1] += 1
    starts = np.cumsum(starts).astype(np.int32)
    heard, filled = np.empty(starts[-1], np.int32), starts[:-1].copy()
    for i in range(n):
        for j in other[i]:
            heard[filled[i]], heard[filled[j]] = j, i
            filled[i] += 1
            filled[j] += 1
    return starts, heard


@njit(cache=True, fastmath=True)
def play(world, starts, heard, x, openness, susceptibility, rounds):
    """One unit an agent is spread over the rounds. The largest error, or the share who adopt."""
    y, adopted = np.empty_like(x), np.zeros(len(x))
    heard = heard.copy() if world == 4 else heard
    for _ in range(rounds):
        for i in range(len(x)):
            y[i] = x[i] + min(susceptibility[i] / rounds, 1.0) * (1 - x[i])
        if world in (0, 3):
            _listen(starts, heard, y, openness, x)
        elif world in (1, 4):
            _listen_within(starts, heard, y, openness, x)
        else:
            _meet(starts, heard, y, openness, x)
        if world == 3:
            _adopt(starts, heard, x, adopted)
        elif world == 4:
            _rewire(starts, heard, x)
    return adopted.mean() if world == 3 else 1 - x.min()


@njit(cache=True, parallel=True)
def sweep(world, starts, heard, own_graphs, seeds, rounds):
    n, errors = len(starts) - 1, np.empty(seeds)
    for seed in prange(seeds):
        own_starts, own_heard = _small_world(n, 6, 0.1) if own_graphs else (starts, heard)
        x, openness = (
            np.random.uniform(0, 1.0 if world == 4 else 0.5, n),
            np.random.uniform(0.2, 0.8, n),
        )
        errors[seed] = play(
            world, own_starts, own_heard, x, openness, np.random.uniform(0.2, 1, n), rounds
        )
    return errors
