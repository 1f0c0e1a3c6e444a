import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxopinion.errors import InputError
from jaxopinion.evidence.log import Log
from jaxopinion.io.surveys.logs import read_log, write_log
from jaxopinion.model.scale import Scale

from .network_samples import SAVINGS, noted

HEADER = "round,agent,opinion,effort\n"
ROWS = [
    ("round", "agent", "opinion", "effort"),
    (2, "Zoë", 0.5, ""),
    (1, "Zoë", 0.25, 1.5),
    (1, "Ann Lee", 0.125, 0.0),
    (2, "Ann Lee", 0.75, 0.0),
]


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_gives_the_same_log(save, saving):
    log = read_log(save(SAVINGS[saving](ROWS)))
    assert (log.agents, log.first_round) == (("Zoë", "Ann Lee"), 1)
    assert_array_equal(log.opinions, [[0.25, 0.125], [0.5, 0.75]])
    assert_array_equal(log.effort, [[1.5, 0]])


def test_a_written_log_reads_back_exactly(tmp_path):
    names = ("=A1", "'=A1", "-5", "-x", "@a", "\tb", 'a,"b"', "#c", "NA", "007", "two\nlines")
    rng = np.random.default_rng(0)
    log = Log(names, rng.random((4, 11)), rng.random((3, 11)), first_round=-2)
    log.opinions[1, 2] = np.nan
    write_log(tmp_path / "log.csv", log)
    back = read_log(tmp_path / "log.csv")
    assert (back.agents, back.first_round) == (names, -2)
    assert_array_equal(back.opinions, log.opinions)
    assert_array_equal(back.effort, log.effort)


def test_a_log_is_written_and_read_on_its_scale(tmp_path):
    path = tmp_path / "log.csv"
    write_log(path, Log(("a",), np.array([[0.5], [1.0]]), np.array([[2.0]])), Scale(1, 7))
    assert path.read_text() == HEADER + "0,a,4.0,2.0\n1,a,7.0,\n"
    assert_array_equal(read_log(path, scale=Scale(1, 7)).opinions, [[0.5], [1]])


def test_gaps_are_missing_opinions_and_zero_effort(save):
    log = read_log(save(HEADER + "0,a,NA,1\n0,b,0.5,\n1,a,0.25,\n"))
    assert_array_equal(log.opinions, [[np.nan, 0.5], [0.25, np.nan]])
    assert_array_equal(log.effort, [[1, 0]])
    assert noted(log, "1 empty cell and 1 absent row") and noted(log, "1 empty effort")


def test_effort_in_the_last_round_opens_another(save):
    log = read_log(save(HEADER + "0,a,0.5,1\n"))
    assert_array_equal(log.opinions, [[0.5], [np.nan]])
    assert noted(log, "round 1 was added")


def test_agents_follow_the_network(save, load):
    network, path = load("ann bob\n"), save(HEADER + "0,bob,1,\n0,anne,0.5,\n", "log")
    with pytest.raises(InputError, match=r"line 3: unknown agent 'anne'.*Did you mean 'ann'"):
        read_log(path, network=network)
    log = read_log(path, network=network, add_isolated=True)
    assert log.agents == ("ann", "bob", "anne")
    assert_array_equal(log.opinions, [[np.nan, 1, 0.5]])


def test_noise_may_pass_the_range_unclipped(save):
    slight = read_log(save(HEADER + "0,a,1.05,\n"))
    assert slight.opinions[0, 0] == 1.05 and noted(slight, "outside")
    assert read_log(save(HEADER + "0,a,-0.25,\n"), noise=0.05).opinions[0, 0] == -0.25


def test_a_budget_spent_to_within_rounding_is_not_overspent(save):
    assert read_log(save(HEADER + "0,a,0,0.1\n1,a,0,0.2\n2,a,0,\n"), budget=0.3).rounds == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "0,a,0,1\n0,b,0,1\n0,a,0,1\n", "line 4: repeated row.*'a' in round 0.*line 2"),
        (HEADER + "0,a,0,1\n2,a,0,\n", "line 3.*round 1 is skipped"),
        (HEADER + "0,a,0,-1\n", "line 2: negative effort"),
        (HEADER + "1,a,0,3\n0,a,0,3\n2,a,0,\n", "line 2: the budget of 5 is overspent.*round 1"),
        (HEADER + "0.5,a,0,1\n", "line 2: the round '0.5'"),
        (HEADER + ",a,0,1\n", "line 2: the round ''"),
        (HEADER + "0,a,-0.25,\n", "line 2.*scale="),
        ("round agent opinion effort\n0 a 0.5\n1 a 0.5\n", "line 2: a cell is missing"),
        ("round,agent,opinion,efort\n0,a,0,1\n", "Did you mean 'effort'"),
        ("round,agent,effort\n0,a,0\n", "no column 'opinion'.*columns="),
    ],
)
def test_refusals(save, text, message):
    with pytest.raises(InputError, match=message):
        read_log(save(text), budget=5)
