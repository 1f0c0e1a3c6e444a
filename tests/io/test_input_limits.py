import bz2
import gzip
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.io

from jaxopinion.errors import InputError
from jaxopinion.io.tables import archives

from .network_samples import written, zipped

BILLION = 10**9
EDGES = b"1 2\n" * 50_000


@pytest.mark.parametrize(
    "content",
    [
        f"%%MatrixMarket matrix coordinate pattern general\n{BILLION} {BILLION} 1\n1 2\n",
        f"*Vertices {BILLION}\n*Arcs\n1 2\n",
        f"dl n={BILLION} format=edgelist1\ndata:\n1 2\n",
        f"% sym unweighted\n% 1 {BILLION} {BILLION}\n1 2\n",
        f"# Nodes: {BILLION} Edges: 1\n1 2\n",
        written(lambda file: np.savez(file, format="coo", shape=[BILLION] * 2, data=[1])),
    ],
    ids=["mtx", "pajek", "dl", "konect", "snap", "npz"],
)
def test_a_header_that_claims_a_billion_nodes_is_refused(load, content):
    with pytest.raises(InputError, match="JAXOPINION_MAX_NODES"):
        load(content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("FILE_BYTES", EDGES),
        ("EDGES", EDGES),
        ("MEMORY", EDGES),
        ("UNPACKED_BYTES", gzip.compress(EDGES)),
        ("UNPACKED_BYTES", bz2.compress(EDGES)),
        ("UNPACKED_BYTES", zipped(edges=EDGES)),
        ("UNPACKED_BYTES", written(lambda file: np.savez_compressed(file, a=np.eye(99)))),
        (
            "UNPACKED_BYTES",
            written(lambda f: scipy.io.savemat(f, {"a": np.eye(99)}, True, "5", False, True)),
        ),
    ],
    ids=range(8),
)
def test_limits_are_adjustable(load, monkeypatch, name, content):
    monkeypatch.setenv(f"JAXOPINION_MAX_{name}", "1e4")
    with pytest.raises(InputError, match=f"JAXOPINION_MAX_{name}"):
        load(content)


def test_a_stream_is_measured_before_it_is_kept(load, monkeypatch):
    monkeypatch.setattr(archives, "CHUNK", 2**12)
    monkeypatch.setattr(archives, "KEPT_UNMEASURED", 2**12)
    assert load(gzip.compress(EDGES[:20_000])).weight.tolist() == [5000, 5000]
    bomb = gzip.compress(EDGES * 100)
    monkeypatch.setenv("JAXOPINION_MAX_UNPACKED_BYTES", "1e7")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacked bytes"):
            load(bomb)
        assert tracemalloc.get_traced_memory()[1] < 2e6
    finally:
        tracemalloc.stop()


def test_deep_nesting_is_refused(load):
    wrapped = b"1 2\n"
    for _ in range(70):
        wrapped = gzip.compress(wrapped)
    for content in (wrapped, "graph [ " + "a [ " * 5000, "<graphml>" + "<a>" * 5000):
        with pytest.raises(InputError, match="JAXOPINION_MAX_NESTING"):
            load(content)


def test_xml_entities_are_refused_but_a_doctype_is_not(load):
    graph = '<graphml><graph><node id="{}"/></graph></graphml>'
    with pytest.raises(InputError, match="XML entity"):
        load('<!DOCTYPE graphml [<!ENTITY x "y">]>' + graph.format("&x;"))
    assert load('<!DOCTYPE graphml SYSTEM "absent.dtd">' + graph.format("a")).agents == ("a",)


def test_pickles_are_never_loaded(load, tmp_path):
    marker = tmp_path / "unpickled"

    class LeavesTrace:
        def __reduce__(self):
            return marker.touch, ()

    objects = np.array([LeavesTrace()])
    for content in (
        pickle.dumps(objects),
        written(lambda file: np.save(file, objects)),
        written(lambda file: np.savez(file, a=objects)),
    ):
        with pytest.raises(InputError, match="pickle"):
            load(content)
    assert not marker.exists()
