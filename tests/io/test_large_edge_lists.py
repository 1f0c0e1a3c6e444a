"""The pyarrow reader must give what the general reader gives, or stand aside."""

import gzip

import numpy as np
import pytest

from jaxopinion.errors import InputError
from jaxopinion.io.networks.formats import large_edge_list, tabular

PAIRS = np.random.default_rng(0).integers(400, size=(3500, 2)).tolist()


def lines(template):
    return "".join(template.format(a=a, b=b, w=1 + (a + b) % 7) + "\n" for a, b in PAIRS)


@pytest.fixture
def both_ways(load, monkeypatch):
    """The general reader's network, the default one, and whether pyarrow produced it."""

    def read(text):
        general, results = load(text), []
        original = large_edge_list.read_large
        monkeypatch.setattr(tabular, "LARGE_BYTES", 0)
        monkeypatch.setattr(
            large_edge_list, "read_large", lambda c: results.append(original(c)) or results[0]
        )
        return general, load(text), results[0] is not None

    return read


FILES = {
    "snap": ("# Directed graph\n# FromNodeId\tToNodeId\n" + lines("{a}\t{b}"), True),
    "weights, crlf": ("Title\nto,from,weight\n" + lines("{a},{b},{w}.5\r"), True),
    "times": (lines("{a} {b} {w} 108200856{w}"), True),
    "huge ids": (lines("90000000{a} 90000000{b}"), True),
    "names": (lines('"Zoë, {a}","Zoë, {b}"'), True),
    "decimal commas": (lines("{a};{b};{w},5"), True),
    "gephi": ("Source,Target,Type\n" + lines("{a},{b},Directed") + "1,999,Undirected", True),
    "uneven blanks": (lines(" {a}   {b} ") + "# the end\n", True),
    "utf-16 in gzip": (gzip.compress(lines("{a}\t{b}").encode("utf-16")), True),
    "late padded id": (lines("{a} {b}") + "007 7\n", True),
    "late negative id": (lines("{a} {b}") + "-3 7\n", True),
    "padded commas": (lines("{a}, {b},"), True),
    "late empty target": (lines("{a},{b}") + "1000,\n", False),
    "late commented edge": (lines("{a},{b}") + "#1,2\n", False),
    "late percentage": (lines("{a},{b},{w}") + "1,2,50%\n", False),
    "late header": ("from,to\n" + lines("{a},{b}") + "from,to\n1,2\n", False),
}


@pytest.mark.parametrize("name", FILES)
def test_both_readers_agree(both_ways, name):
    text, regular = FILES[name]
    general, fast, used = both_ways(text)
    assert used == regular
    for field in ("agents", "directed", "notes", "listener", "speaker", "weight"):
        np.testing.assert_array_equal(getattr(fast, field), getattr(general, field))


@pytest.mark.parametrize("row", ["1 2 -1", "1 2 nan", "1"])
def test_a_late_error_names_its_line(load, monkeypatch, row):
    monkeypatch.setattr(tabular, "LARGE_BYTES", 0)
    with pytest.raises(InputError, match="line 3503:"):
        load("# top\n" + lines("{a} {b} {w}") + f"\n{row}\n")


@pytest.mark.parametrize("start", [0, 31220, 1385982020])
def test_a_long_list_of_contacts_counts_the_rows_of_each_pair(load, start):
    pairs = np.random.default_rng(0).integers(1400, 1440, (20_000, 2))
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    rows = (
        f"{start + 20 * (k // 9)}\t{a}\t{b}\t{a % 3}A\t{b % 3}A\n" for k, (a, b) in enumerate(pairs)
    )
    counts = np.zeros((40, 40))
    np.add.at(counts, tuple(pairs.T - 1400), 1)
    assert np.array_equal(load("".join(rows)).adjacency.toarray(), counts + counts.T)
