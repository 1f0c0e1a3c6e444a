"""A file in any layout and dialect reads back the same, or says why not."""

import warnings

import pytest

import jaxopinion as jo

from .made_up_files import NETWORK_LAYOUTS, made_up_log, made_up_network, ties_of, values_of

SEEDS = 60


def outcome(path, layout, seed):
    is_log = layout not in NETWORK_LAYOUTS
    content, options, truth = (made_up_log if is_log else made_up_network)(layout, seed)
    path.write_bytes(content)
    read, values = (jo.read_log, values_of) if is_log else (jo.load_network, ties_of)
    with warnings.catch_warnings(record=True, action="always", category=jo.InputWarning) as said:
        try:
            is_right = values(read(path, **options)) == truth
        except jo.InputError as error:
            return "refused", str(error)
    if said:
        return "right, doubted" if is_right else "wrong, doubted", str(said[0].message)
    return "right" if is_right else "wrong in silence", ""


@pytest.mark.parametrize("layout", [*NETWORK_LAYOUTS, "long", "wide"])
def test_a_file_is_never_different_in_silence(tmp_path, layout):
    outcomes = {seed: outcome(tmp_path / "data", layout, seed) for seed in range(SEEDS)}
    others = {seed: found for seed, found in outcomes.items() if found[0] != "right"}
    assert not [seed for seed, (verdict, _) in others.items() if verdict == "wrong in silence"]
    # To refuse or doubt everything would pass too.
    assert len(others) <= SEEDS / 10, others
