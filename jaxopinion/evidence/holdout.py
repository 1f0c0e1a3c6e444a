"""Who is kept free of effort, so that a campaign's effect can be measured."""

import hashlib
from collections.abc import Sequence

import numpy as np

from jaxopinion.errors import InputError


def lottery(agents: Sequence[str], seed: int = 0) -> np.ndarray:
    """A number in [0, 1) for each name, which depends on nothing else but the seed."""
    texts = (f"{seed}:{agent}".encode(errors="surrogatepass") for agent in agents)
    tickets = b"".join(hashlib.sha256(text).digest()[:4] for text in texts)
    return np.frombuffer(tickets, ">u4") / 2**32


def held_out(agents: Sequence[str], share: float) -> np.ndarray:
    """Each is held out with chance `share`, whatever their order and whoever else takes part."""
    if np.asarray(share).dtype.kind not in "iuf" or not 0 <= share < 1:
        raise InputError(
            f"holdout = {share!r} is out of range. Give a share from 0 to under 1, such as 0.2."
        )
    return lottery(agents) < share
