"""Random networks and logs, saved in a random layout and dialect, with what they should read as."""

import csv
import io
import random
from typing import NamedTuple

import numpy as np
import pandas as pd

from .network_samples import workbook

FIRST = ["Ada", "Bo", "Cem", "Dov", "Eli", "Fay", "Gus", "Hal", "Ida", "Jo", "Zoë", "Lou", "Max"]
NAMINGS = [
    lambda k: str(k + 1),
    lambda k: str(k),
    lambda k: str(204 + 7 * k),
    lambda k: f"P{k + 1:02}",
    lambda k: FIRST[k],
    lambda k: f"{FIRST[k]} {FIRST[-k - 1]}son",
]
SPARE = {
    "age": lambda rng: rng.randint(18, 70),
    "gender": lambda rng: rng.choice("FM"),
    "consent": lambda rng: 1,
    "comments": lambda rng: rng.choice(["", "", "called twice", "late, but fine"]),
    "SubmissionDate": lambda rng: f"2026-03-{rng.randint(10, 28)}T09:{rng.randint(10, 59)}:00",
    "_uuid": lambda rng: f"u{rng.getrandbits(32):x}",
    "form_complete": lambda rng: 2,
    "interviewer": lambda rng: rng.choice(["north desk", "south desk"]),
}
RESPONDENTS = ["id", "respondent", "Name", "participant_id"]
WAVES = [
    ["1", "2", "3", "4"],
    ["w1", "w2", "w3", "w4"],
    ["T0", "T1", "T2", "T3"],
    ["pre", "post", "followup"],
    ["baseline", "midline", "endline"],
    ["baseline", "week4", "week8", "final"],
    ["2019", "2021", "2023"],
]
WORDS = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"]
ANSWERS = [int, lambda k: WORDS[k - 1], lambda k: f"{k} - {WORDS[k - 1]}"]


class MadeUp(NamedTuple):
    content: bytes
    options: dict
    # Weights by pair of names; or each agent's opinions and then efforts.
    truth: dict


def _with_spares(rng, header, rows, front=True):
    for title in rng.sample(list(SPARE), rng.choice([0, 0, 1, 3])):
        at = rng.choice([0, 1, len(header)]) if front else len(header)
        header = [*header[:at], title, *header[at:]]
        rows = [[*row[:at], SPARE[title](rng), *row[at:]] for row in rows]
    return [header, *rng.sample(rows, len(rows))]


def _save(rng, table, headed=True):
    dialect = rng.choice([",", ",", ";", "\t", "quoted", "excel", "parquet"])
    if dialect == "parquet" and headed and all(table[0]):
        frame = pd.DataFrame([list(map(str, row)) for row in table[1:]], columns=table[0])
        return frame.to_parquet()
    if headed and rng.random() < 0.2:
        table = [["Spring survey", *[""] * (len(table[0]) - 1)], *table]
    if dialect == "excel":
        return workbook(Sheet1=[[None if cell == "" else cell for cell in row] for row in table])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=dialect if len(dialect) == 1 else ",",
        quoting=csv.QUOTE_ALL if dialect == "quoted" else csv.QUOTE_MINIMAL,
        lineterminator=rng.choice(["\n", "\r\n"]),
    ).writerows(table)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))


def _edge_list(rng, names, ties):
    ends = rng.choice(
        [["source", "target"], ["From", "To"], ["ego", "alter"], ["node1", "node2"], None]
    )
    weighted = rng.random() < 0.5
    ties = {pair: weight if weighted else 1 for pair, weight in ties.items()}
    rows = [[*pair, weight][: 2 + weighted] for pair, weight in ties.items()]
    if ends is None:
        return rng.sample(rows, len(rows)), ties, False
    return _with_spares(rng, [*ends, "weight"][: 2 + weighted], rows, front=False), ties, True


def _contacts(rng, names, ties):
    pairs = [pair for pair, weight in ties.items() for _ in range(weight)]
    rows = [[31220 + 20 * (k // 2), *p] for k, p in enumerate(rng.sample(pairs, len(pairs)))]
    header = rng.choice([None, ["t", "i", "j"], ["timestamp", "id1", "id2"]])
    return [header, *rows] if header else rows, ties, bool(header)


def _matrix(rng, names, ties):
    rows = [[a, *(ties.get((a, b), 0) for b in names)] for a in names]
    return _with_spares(rng, [rng.choice(["", "id"]), *names], rows, front=False), ties, True


def _roster(rng, names, ties):
    title = rng.choice(["talk_{}", "advice/{}", "knows___{}", "Who helps you? [{}]", "{} (trust)"])
    yes, no = rng.choice([(1, 0), (1, ""), ("x", ""), ("Yes", "No"), (None, 0), (None, "")])
    present = names[: -1 if rng.random() < 0.4 else None]
    ties = {pair: 1 if yes else weight for pair, weight in ties.items() if pair[0] in present}
    rows = [[a, *((yes or ties[a, b]) if (a, b) in ties else no for b in names)] for a in present]
    header = [rng.choice(RESPONDENTS), *map(title.format, names)]
    return _with_spares(rng, header, rows), ties, True


def _nominations(rng, names, ties):
    title = rng.choice(["friend{}", "Nomination {}", "alter_{}_id", "Q7_{}", "talk{}"])
    lists = {a: [b for b in names if (a, b) in ties] for a in names}
    most = max(3, *map(len, lists.values()))
    rows = [[a, *named, *[""] * (most - len(named))] for a, named in lists.items()]
    header = [rng.choice(RESPONDENTS), *map(title.format, range(1, most + 1))]
    return _with_spares(rng, header, rows), dict.fromkeys(ties, 1), True


def _lists_in_cells(rng, names, ties):
    mark = rng.choice(["; ", ", ", "|", *[" "] * (" " not in names[0])])
    rows = [[a, mark.join(b for b in names if (a, b) in ties)] for a in names]
    header = [rng.choice(RESPONDENTS), rng.choice(["talks_to", "Whom do you ask?"])]
    return _with_spares(rng, header, rows), dict.fromkeys(ties, 1), True


NETWORK_LAYOUTS = {
    layout.__name__[1:]: layout
    for layout in (_edge_list, _contacts, _matrix, _roster, _nominations, _lists_in_cells)
}


def _names(rng):
    return list(map(rng.choice(NAMINGS), range(rng.randint(4, 12))))


def made_up_network(layout, seed):
    rng = random.Random(f"{layout} {seed}")
    names = _names(rng)
    ties = {
        (a, b): rng.randint(1, 5)
        for a in names
        for b in rng.sample([name for name in names if name != a], rng.randint(1, 3))
    }
    table, truth, headed = NETWORK_LAYOUTS[layout](rng, names, ties)
    return MadeUp(_save(rng, table, headed), {"directed": True}, truth)


def made_up_log(layout, seed):
    rng = random.Random(f"{layout} {seed}")
    names, waves, spell = _names(rng), rng.choice(WAVES), rng.choice(ANSWERS)
    gap, has_effort = rng.choice(["", "NA", "Don't know"]), rng.random() < 0.6
    seen = {
        a: [rng.choice([1, 2, 3, 4, 5] * 2 + [None] * (a != names[0])) for _ in waves]
        for a in names
    }
    spent = {a: [rng.randint(0, 2) * has_effort for _ in waves[1:]] for a in names}
    cells = {a: [gap if k is None else spell(k) for k in seen[a]] for a in names}
    question = rng.choice(["opinion", "opinion", "trust", "q5"])
    options = {"scale": (1, 5), "columns": {"opinion": question} if question != "opinion" else {}}
    agent = rng.choice(RESPONDENTS)
    if layout == "long":
        header = [rng.choice(["round", "Wave", "timepoint"]), agent, question, "effort"]
        rows = [[w, a, *own] for a in names for w, *own in zip(waves, cells[a], [*spent[a], ""])]
        order = rng.sample(range(3 + has_effort), 3 + has_effort)
    else:
        title = rng.choice(["{0}_{1}", "{1}_{0}", "{0} ({1})", "{0}.{1}"])
        header = [agent, *(title.format(question, wave) for wave in waves)]
        header += [title.format("effort", wave) for wave in waves[:-1] * has_effort]
        rows = [[a, *cells[a], *spent[a] * has_effort] for a in names]
        order = [0, *rng.sample(range(1, len(header)), len(header) - 1)]
    header, *rows = ([row[k] for k in order] for row in (header, *rows))
    truth = {a: [*(k or 0 for k in seen[a]), *spent[a]] for a in names}
    return MadeUp(_save(rng, _with_spares(rng, header, rows)), options, truth)


def ties_of(network):
    found = zip(network.listener, network.speaker, network.weight.tolist())
    return {(network.name(a), network.name(b)): weight for a, b, weight in found}


def values_of(log):
    opinions = np.nan_to_num(1 + 4 * log.opinions).round(9)
    return {a: [*opinions[:, k], *log.effort[:, k]] for k, a in enumerate(log.agents)}
