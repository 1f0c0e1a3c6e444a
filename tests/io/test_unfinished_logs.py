"""Waves that are still to come, and codes that are no opinions."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxopinion as jo
from jaxopinion.io.surveys.logs import write_log

from .network_samples import delimited, noted, workbook

NAN = np.nan


def wide(waves):
    header = [f"{what}_{k}" for k in range(1, len(waves) + 1) for what in ("opinion", "effort")]
    return [["id", *header], *([name, *sum(waves, ())] for name in ("ida", "jon"))]


def long(waves):
    rows = [[k, name, *wave] for k, wave in enumerate(waves, 1) for name in ("ida", "jon")]
    return [["wave", "id", "opinion", "effort"], *rows]


@pytest.fixture(params=[wide, long])
def read(request, save):
    def both_formats(*waves):
        rows = request.param(waves)
        log, other = (jo.read_log(save(data)) for data in (delimited(rows), workbook(log=rows)))
        assert_array_equal(log.opinions, other.opinions)
        return log

    return both_formats


@pytest.mark.parametrize("blank", [("", ""), ("NA", 0)])
def test_blank_waves_at_the_end_have_not_been_held(read, blank):
    log = read((0.25, 1), (0.5, blank[1]), blank, blank)
    assert_array_equal(log.opinions[:, 0], [0.25, 0.5])
    assert log.effort.tolist() == [[1, 1]] and log.listed.shape == (2, 2)
    assert noted(log, "Left out rounds 3, 4") and not noted(log, "empty")


def test_effort_before_a_blank_survey_is_spent(read):
    for log in (read((0.25, 1)), read((0.25, 1), ("", ""), ("", ""))):
        assert_array_equal(log.opinions[:, 0], [0.25, NAN])
        assert log.effort.tolist() == [[1, 1]] and noted(log, "only planned")


def test_effort_long_after_the_last_survey_may_be_a_plan(read):
    with pytest.warns(jo.InputWarning, match="effort in round 2, after the last survey"):
        log = read((0.25, 1), ("", 2), ("", ""), ("", ""))
    assert log.effort[:, 0].tolist() == [1, 2]


def test_a_blank_wave_in_the_middle_was_held(read):
    log = read((0.25, 1), ("", ""), (0.5, ""))
    assert_array_equal(log.opinions[:, 0], [0.25, NAN, 0.5])
    assert noted(log, "Nobody answered in round 2")


def survey(*answers):
    return "round,agent,opinion\n" + "".join(f"0,p{k},{a}\n" for k, a in enumerate(answers))


@pytest.mark.parametrize(
    ("answers", "scale", "noise", "codes", "read_as"),
    [
        ((3, 0, 6, 8), (1, 5), 0.15, "0, 6, 8", [3, NAN, NAN, NAN]),
        ((40.5, -7, 100.25), (0, 100), 0, "-7", [40.5, NAN, 100.25]),
        ((40, 102), (0, 100), 0.05, "102", [40, 102]),
    ],
)
def test_round_numbers_off_the_scale_are_doubted(save, answers, scale, noise, codes, read_as):
    path = save(survey(*answers))
    with pytest.warns(jo.InputWarning, match=f"Read {codes}, outside.*missing"):
        log = jo.read_log(path, scale=scale, noise=noise)
    assert noted(log, codes)
    np.testing.assert_allclose(jo.Scale(*scale).from_unit(log.opinions[0]), read_as)
    confirmed = jo.read_log(path, scale=scale, noise=noise, missing=codes)
    assert np.isnan(confirmed.opinions).sum() == len(codes.split())


def test_a_refusal_names_every_code(cli, save):
    save(survey(3, -9, 98, 2), "log.csv")
    assert "--log-missing -9 98" in cli.refuses("fit log.csv --scale 1 5")


@pytest.mark.parametrize("scale", [(0, 1), (1, 5), (0, 100)])
def test_noisy_answers_are_no_codes(tmp_path, scale):
    seen = np.random.default_rng(0).normal(1, 0.05, (20, 50)).astype(np.float32).astype(float)
    log = jo.Log(tuple(map(str, range(50))), seen, np.zeros((19, 50)))
    write_log(tmp_path / "log.csv", log, jo.Scale(*scale))
    back = jo.read_log(tmp_path / "log.csv", scale=scale, noise=0.05)
    np.testing.assert_allclose(back.opinions, seen)
