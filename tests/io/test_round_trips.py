"""Random networks come back equal from every format, and damaged copies fail cleanly."""

import contextlib

import numpy as np
import pytest

from jaxopinion.errors import InputError
from jaxopinion.io.surveys.agents import read_agents
from jaxopinion.io.surveys.logs import read_log

from .network_samples import FORMATS, WRAPPERS, delimited, random_matrix

# Damage may well raise a doubt.
pytestmark = pytest.mark.filterwarnings("error", "ignore::jaxopinion.errors.InputWarning")


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("name", FORMATS)
def test_random_networks_come_back_equal(load, name, directed):
    for seed in range(5):
        matrix = random_matrix(seed, directed)
        network = load(FORMATS[name](matrix))
        assert network.directed == directed
        np.testing.assert_array_equal(network.adjacency.toarray(), matrix)


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_every_format_is_found_inside_a_wrapper(load, wrapper):
    matrix = random_matrix(0, directed=True)
    for write in FORMATS.values():
        network = load(WRAPPERS[wrapper](write(matrix)))
        np.testing.assert_array_equal(network.adjacency.toarray(), matrix)


def damaged_copies(data, count, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        yield data[: rng.integers(len(data))]
        for alphabet in (range(256), b'0159-e.,;"# \n\t[]<>*'):
            garbled = bytearray(data)
            for position in rng.integers(len(data), size=rng.integers(1, 6)):
                garbled[position] = rng.choice(list(alphabet))
            yield bytes(garbled)


@pytest.mark.parametrize("name", [*FORMATS, *WRAPPERS])
def test_damaged_networks_give_a_valid_network_or_name_the_file(load, tmp_path, name):
    matrix = random_matrix(1, directed=True)
    data = FORMATS[name](matrix) if name in FORMATS else WRAPPERS[name](FORMATS["dyads"](matrix))
    for copy in damaged_copies(data, 15):
        try:
            network = load(copy)
        except InputError as error:
            assert str(tmp_path) in str(error)
        else:
            assert np.all(network.adjacency.data > 0) and np.isfinite(network.weight).all()


@pytest.mark.parametrize("read", [read_agents, read_log])
def test_damaged_tables_raise_nothing_but_input_errors(save, read):
    rows = [(k // 3, f"p{k % 3 if read is read_log else k}", 0.25, 0.5) for k in range(9)]
    data = delimited([("round", "agent", "opinion", "effort"), *rows]).encode()
    read(save(data))
    for copy in damaged_copies(data, 100):
        with contextlib.suppress(InputError):
            read(save(copy))
