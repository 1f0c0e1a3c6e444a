"""What release 3887f84 stored opens today, and gives the numbers that it gave then."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxopinion as jo

STORED = Path(__file__).parent / "data" / "release-3887f84"
RUN = "--scale 1 7 --horizon 10 --controller neediest"
COMMANDS = {
    "advise": "advise campaign.toml",
    "advise-pooled": "advise campaign.toml --fit pooled",
    "advise-separate": "advise campaign.toml --fit separate",
    "run-pooled": "run pooled/network.csv --agents pooled/agents.csv --world pooled/world.toml"
    f" --noise 0.06 {RUN}",
    "run-world": f"run separate/network.csv --agents separate/agents.csv --world world.toml {RUN}",
    "run-trained": "run ties.csv --controller trained --set weights=ours.npz --horizon 3",
}


@pytest.fixture(autouse=True)
def stored(cli):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    # It was written after the table, which a checkout may not show.
    Path("next.png").touch()


@pytest.mark.parametrize("name", COMMANDS)
def test_its_files_give_the_numbers_that_they_gave(cli, name):
    answer, expected = (
        cli.json(COMMANDS[name]),
        json.loads(Path(f"answers/{name}.json").read_text()),
    )
    del expected["notes"]
    # The network of `trained` works in float32.
    tolerance = 1e-4 if name == "run-trained" else 1e-7
    for key, value in expected.items():
        measured = np.asarray(value).dtype == float
        assert answer[key] == (pytest.approx(value, rel=tolerance) if measured else value), key


@pytest.mark.parametrize(
    ("out", "next_step"), [("ours.npz", "scoring case 1"), ("unfinished.npz", "resuming at step 2")]
)
def test_its_training_goes_on_where_it_was(out, next_step):
    def stop(state):
        if state != "reading the cases":
            raise InterruptedError(state)

    with pytest.raises(InterruptedError, match=next_step):
        jo.train("cases.toml", out, steps=3, progress=stop)


@pytest.mark.parametrize("table", ["next.csv", "next.xlsx"])
def test_its_advice_is_replaced_by_the_next(cli, table):
    assert f"Wrote {table} and next.png" in cli("advise campaign.toml --out", table)


def test_the_sweep_of_its_fit_runs():
    top, *policies = Path("pooled/sweep.toml").read_text().split("[[policy]]")
    Path("pooled/sweep.toml").write_text(f"{top}[[policy]]{policies[-1]}")
    assert set(jo.sweep("pooled/sweep.toml", seeds=1).to_pandas()["status"]) == {"ok"}
