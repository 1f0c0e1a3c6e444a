"""Whatever we write, we read back."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxopinion as jo
from jaxopinion.graphs.names import spelling
from jaxopinion.graphs.network import Network
from jaxopinion.io.surveys.agents import read_agents
from jaxopinion.io.surveys.logs import write_log
from jaxopinion.io.writing.societies import agents_file, edge_list

from .network_samples import ties

# Names may well look odd to the reader, as long as it keeps them.
pytestmark = pytest.mark.filterwarnings("ignore::jaxopinion.errors.InputWarning")

MARKS = [*"#%/\\,;|:\t\n \"'=+-@*()[]{}<>.?", "//", ", ", " # ", '""']
WORDS = ["a", "b", "Zoë", "李", "1", "007", "1.0", "2.0", "1e3", "1,5", "NA", "nan", "#N/A", "-99"]
WORDS += ["source", "target", "weight", "agent", "opinion", "round", "Total", "TRUE", "sep=;"]
WORDS += ["*Vertices 2", "graph [", "<graphml>", "2026-01-01", "Directed", '{"ImportId"', "a b"]
NAME = st.lists(st.sampled_from(MARKS + WORDS), min_size=1, max_size=3).map("".join).map(spelling)
NAMES = st.lists(NAME.filter(bool), min_size=2, max_size=6, unique=True)
# What all names share can pass for the file's own syntax.
ALIKE = st.builds(
    lambda before, after, size: [spelling(f"{before}{k}{after}") for k in range(size)],
    *[st.sampled_from(["", ".0", *MARKS, *WORDS])] * 2,
    st.integers(2, 6),
)


@settings(max_examples=150)
@given(names=NAMES | ALIKE, directed=st.booleans())
def test_networks_logs_and_agents_files_keep_their_names(tmp_path_factory, names, directed):
    path, size = tmp_path_factory.getbasetemp() / "written.csv", len(names)
    values = np.arange(1, size + 1) / 8
    chain = np.diag(values[1:], 1)
    plain = jo.load_network(chain if directed else chain + chain.T)
    network = Network(size, plain.listener, plain.speaker, plain.weight, directed, tuple(names))
    path.write_bytes(edge_list(network))
    back = jo.load_network(path)
    assert (set(back.agents), back.directed, ties(back)) == (set(names), directed, ties(network))

    write_log(path, jo.Log(tuple(names), np.array([values, values]), values[None]))
    log = jo.read_log(path)
    assert (list(log.agents), log.effort.tolist()) == (names, [values.tolist()])

    path.write_bytes(agents_file(names, {"opinion": values, "openness": values}, jo.Scale()))
    table = read_agents(path)
    assert (list(table.agents), table.values["opinion"].tolist()) == (names, values.tolist())


@pytest.mark.parametrize("edges", [0, 1])
def test_an_isolated_agent_stays_in_the_network_and_gets_no_tie(tmp_path, edges):
    network = Network(4, np.zeros(edges, int), np.ones(edges, int), np.ones(edges), True, "abcd")
    (path := tmp_path / "written.csv").write_bytes(edge_list(network))
    back = jo.load_network(path)
    assert (back.agents, ties(back), back.notes) == (tuple("abcd"), ties(network), ())
