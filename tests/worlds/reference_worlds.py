"""Each world's talk in plain NumPy, written from the equations."""

import numpy as np


def _rows(weights):
    weights = weights + np.diag(np.abs(weights).sum(axis=1) == 0)
    return weights / np.abs(weights).sum(axis=1, keepdims=True)


def stepwise(adjacency, openness, y, steps=1):
    z = y
    for _ in range(steps):
        z = openness * (_rows(adjacency) @ z) + (1 - openness) * y
    return z


def bounded_confidence(adjacency, openness, y, confidence=0.3):
    return stepwise(adjacency * (np.abs(y[:, None] - y) <= confidence), openness, y)


def signed(adjacency, openness, y):
    trust, distrust = np.maximum(_rows(adjacency), 0), np.maximum(-_rows(adjacency), 0)
    system = np.eye(len(y)) - openness[:, None] * (trust - distrust)
    return np.linalg.solve(system, openness * distrust.sum(axis=1) + (1 - openness) * y)


def deffuant(adjacency, openness, y, chances, directed, confidence=0.3, convergence=0.5):
    """`chances` has a symmetric table of uniform numbers for each meeting."""
    for chance in chances:
        speed = adjacency * (1 - np.eye(len(y))) / -np.log(chance)
        first, new = speed.argmax(axis=1), y.copy()
        for one, other in enumerate(first):
            meets = speed[one, other] > 0 and (directed or first[other] == one)
            if meets and abs(y[other] - y[one]) <= confidence:
                new[one] += convergence * openness[one] * (y[other] - y[one])
        y = new
    return y


def opinions(talk, x, h, effort, target, fatigue=0.0, fade=0.0, satiation=0.0):
    """`talk` takes the round and y."""
    path, had = [x], 0 * x
    for round, u in enumerate(effort):
        dose = (1 + satiation) * u / (1 + satiation * u)
        y = path[-1] + np.minimum(h * dose * np.exp(-fatigue * had), 1) * (target - path[-1])
        path.append(talk(round, y + fade * (x - y)))
        had = had + u
    return np.array(path)


def clusters(x):
    return 1 + np.sum(np.diff(np.sort(x)) > 0.01)
