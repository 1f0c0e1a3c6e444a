"""Logs of separate groups in which everyone hears everyone, in plain NumPy."""

from typing import NamedTuple

import numpy as np

import jaxopinion as jo


class Truth(NamedTuple):
    openness: np.ndarray
    susceptibility: np.ndarray
    # The opinions one round after the log, with no effort.
    following: np.ndarray
    attention: np.ndarray


def made_up(
    groups=20,
    size=8,
    rounds=3,
    talk="stepwise",
    noise=0.02,
    openness=(0.1, 0.7),
    never_move=0.0,
    openness_fade=0.0,
    pushed=0.0,
    gaps=0.0,
    levels=None,
    sizes=(1,),
    satiation=0.0,
    seed=0,
):
    rng, count = np.random.default_rng(seed), groups * size
    ties = np.kron(np.eye(groups), np.ones((size, size))) - np.eye(count)
    first = rng.uniform(*openness, count) * (rng.random(count) >= never_move)
    susceptibility = rng.uniform(0.1, 0.5, count)
    effort = 1.0 * (rng.random((rounds, count)) < pushed)
    effort *= np.random.default_rng(seed + 1).choice(sizes, effort.shape)
    path = [rng.uniform(0.05, 0.95, count)]
    for round, u in enumerate([*((1 + satiation) * effort / (1 + satiation * effort)), 0]):
        y, now = (
            path[-1] + susceptibility * u * (1 - path[-1]),
            first * (1 - openness_fade) ** round,
        )
        heard = ties * (np.abs(y[:, None] - y) <= 0.25 if talk == "bounded-confidence" else 1)
        heard = heard + np.diag(heard.sum(axis=1) == 0)
        heard = now[:, None] * heard / heard.sum(axis=1, keepdims=True)
        if talk == "settled":
            path.append(np.linalg.solve(np.eye(count) - heard, (1 - now) * y))
        else:
            path.append(heard @ y + (1 - now) * y)
    answers = np.clip(rng.normal(path[:-1], noise), 0, 1)
    if levels:
        answers = np.round(answers * (levels - 1)) / (levels - 1)
    answers[rng.random(answers.shape) < gaps] = np.nan
    names, group = zip(*((f"p{k}", f"g{k // size}") for k in range(count)))
    log = jo.Log(names, answers, effort, groups=group)
    return log, Truth(first, susceptibility, path[-1], ties / (size - 1))


def rms(missed):
    return np.sqrt(np.nanmean(missed**2))


def campaign(visits, h=0.2, size=300, rounds=1, talk=None, rising=0.0, drift=0.03, seed=0):
    """A log, and the true change in each opinion by each later survey.

    `visits` takes the latest answers and a generator. Every third person rises by `rising` anyway.
    """
    rng, talk = np.random.default_rng(seed), np.eye(size) if talk is None else talk
    ours = without = rng.uniform(0.15, 0.7, size)
    anyway = drift + rising * (np.arange(size) % 3 == 0)
    answers, effort, change = [rng.normal(ours, 0.06)], [], []
    for _ in range(rounds):
        effort.append(visits(answers[-1], rng) * np.ones(size))
        ours = talk @ (ours + h * effort[-1] * (1 - ours)) + anyway
        without = talk @ without + anyway
        answers.append(rng.normal(ours, 0.06))
        change.append(ours - without)
    names = tuple(f"p{k}" for k in range(size))
    return jo.Log(names, np.clip(answers, 0, 1), np.array(effort)), np.array(change)


def at_random(answers, rng):
    return rng.random(len(answers)) < 0.5


def mostly_low(answers, rng):
    return rng.normal(answers, 0.08) < np.quantile(answers, 0.3)
