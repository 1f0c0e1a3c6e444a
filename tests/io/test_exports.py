"""Files as survey and network tools export them. The cases and their values are in exports/."""

import csv
import io
import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxopinion as jo
from jaxopinion.io.surveys.agents import read_agents
from jaxopinion.model.scale import Scale

from .network_samples import workbook


def cases(kind):
    text = (Path(__file__).parent / "exports" / f"{kind}.toml").read_text(encoding="utf-8")
    return [pytest.param(name, case, id=name) for name, case in tomllib.loads(text).items()]


def export(path, case):
    if "sheets" in case:
        sheets = {
            title: [[int(c) if c.isdigit() else c or None for c in row] for row in rows]
            for title, text in case["sheets"].items()
            if (rows := csv.reader(text.splitlines()))
        }
        path.write_bytes(workbook(**sheets))
    elif path.suffix in (".sav", ".dta", ".parquet"):
        frame = pd.read_csv(io.StringIO(case["text"]))
        labels = {
            title: {int(code): label for code, label in named.items()}
            for title, named in case.get("labels", {}).items()
        }
        if path.suffix == ".sav":
            codes = case.get("missing_codes", [])
            declared = dict.fromkeys(frame.columns[1:] if codes else (), codes)
            pytest.importorskip("pyreadstat").write_sav(
                frame, path, missing_ranges=declared, variable_value_labels=labels
            )
        elif path.suffix == ".dta":
            frame.to_stata(path, write_index=False, value_labels=labels, version=118)
        else:
            frame.to_parquet(path)
    else:
        path.write_text(case["text"], encoding="utf-8")
    return path


def read(reader, path, case, **options):
    """The result, once its warnings are checked; or None if it is refused as it should be."""
    options = case.get("options", {}) | options
    if "refusal" in case:
        with pytest.raises(jo.InputError, match=case["refusal"]):
            reader(export(path, case), **options)
        return None
    with warnings.catch_warnings(record=True, action="always", category=jo.InputWarning) as caught:
        result = reader(export(path, case), **options)
    said = " ".join(str(w.message) for w in caught if w.category is jo.InputWarning)
    said = said.replace(str(path), "")
    assert case["doubt"] in said if "doubt" in case else not said, said
    assert case.get("note", "") in " ".join(result.notes)
    assert not re.search(r"--[a-z]", " ".join(result.notes))
    return result


@pytest.mark.parametrize(("name", "case"), cases("networks"))
def test_networks(tmp_path, name, case):
    if (network := read(jo.load_network, tmp_path / name, case)) is None:
        return
    wanted = {}
    for a, mark, b, weight in re.findall(r"(\S+?)([>-])([^\s:]+):?(\S*)", case["ties"]):
        ends = a.replace("_", " "), b.replace("_", " ")
        wanted |= dict.fromkeys([ends, ends[::-1]][: 1 + (mark == "-")], float(weight or 1))
    found = zip(network.listener, network.speaker, network.weight.tolist())
    assert {(network.name(a), network.name(b)): w for a, b, w in found} == wanted
    assert set(network.agents) == {name for ends in wanted for name in ends}


@pytest.mark.parametrize(("name", "case"), cases("logs"))
def test_logs(tmp_path, name, case):
    if (log := read(jo.read_log, tmp_path / name, case)) is None:
        return
    scale = Scale(*case.get("options", {}).get("scale", (0, 1)))
    assert set(log.agents) == set(case["people"])
    for k, agent in enumerate(log.agents):
        seen, _, spent = case["people"][agent].partition("|")
        opinions = [np.nan if word == "-" else float(word) for word in seen.split()]
        np.testing.assert_allclose(scale.from_unit(log.opinions[:, k]), opinions, atol=1e-12)
        assert log.effort[:, k].tolist() == (list(map(float, spent.split())) or [0] * log.rounds)


@pytest.mark.parametrize(("name", "case"), cases("agents"))
def test_agents_files(tmp_path, name, case):
    scale = Scale(*case.get("options", {}).get("scale", (0, 1)))
    if (table := read(read_agents, tmp_path / name, case, scale=scale)) is None:
        return
    assert table.agents == ("u", "v", "w")
    assert {k: v.round(12).tolist() for k, v in table.values.items()} == case["values"]
