import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_networks():
    """A folder of public network files with a MANIFEST.tsv. They are not ours to ship."""
    default = Path(__file__).parents[2] / "shared" / "networks"
    folder = Path(os.environ.get("JAXOPINION_TEST_NETWORKS", default))
    if not (folder / "MANIFEST.tsv").exists():
        pytest.skip("no folder of public networks; set JAXOPINION_TEST_NETWORKS")
    return folder
