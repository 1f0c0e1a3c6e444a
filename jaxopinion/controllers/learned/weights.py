"""The weights of `trained` as a file: a NumPy .npz of plain arrays, and never a pickle."""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from jaxopinion.controllers.learned import chooser, timer, tracker
from jaxopinion.errors import InputError

FORMAT_VERSION = 2
SIZES = tracker.SIZES | chooser.SIZES | chooser.TIMER_SIZES
SHIPPED = os.path.join(os.path.dirname(__file__), "shipped.npz")
_MOST_BYTES, _MOST_ADDED = 2**24, 5
# These give results, so they start near zero.
_LAST_LAYERS = ("own heads", "direct", "broadcast", "amend", chooser.PACE, timer.LAST_LAYER)


class Weights(NamedTuple):
    parameters: dict[str, np.ndarray]
    # The least and the most of each quantity in the cases that they were trained on.
    ranges: dict[str, list[float]]
    format_version: float = FORMAT_VERSION


def fresh_weights(seed: int) -> Weights:
    generator, parameters = np.random.default_rng(seed), {}
    for name, (inputs, outputs) in SIZES.items():
        size = (0.1 if name in _LAST_LAYERS else 1) / inputs**0.5
        parameters[name] = generator.normal(0, size, (inputs, outputs)).astype(np.float32)
        parameters[f"{name} bias"] = np.zeros(outputs, np.float32)
    return Weights(parameters, {})


def packed(arrays: Mapping[str, Any], about: Mapping[str, Any]) -> bytes:
    described = json.dumps({"format_version": FORMAT_VERSION, **about})
    content, arrays = io.BytesIO(), {"about": np.frombuffer(described.encode(), np.uint8), **arrays}
    np.savez(content, **arrays)
    return content.getvalue()


def unpacked(path: str) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The arrays, and what the file says of them. Its checksums show any damage."""
    cure = "Give a file that `jaxopinion train` wrote."
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise ValueError
            arrays = {
                name.removesuffix(".npy"): np.load(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
        about = json.loads(arrays.pop("about").tobytes())
        newer = about["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read the weights {path}: {error.strerror}. {cure}") from None
    except Exception:
        raise InputError(f"{path} is damaged, or holds no weights. {cure}") from None
    if newer:
        raise InputError(f"{path} is of a newer format. Upgrade jaxopinion.")
    return arrays, about


def read_weights(path: str | None) -> Weights:
    """None stands for the shipped ones."""
    if path is None:
        return _shipped()
    arrays, about = unpacked(path)
    if about["format_version"] == 1 and arrays.keys() == _blank().keys():
        arrays = {name: grown(x, _blank()[name]) for name, x in arrays.items()}
    shapes = {name: (x.shape, x.dtype) for name, x in _blank().items()}
    whole = {name: (x.shape, x.dtype) for name, x in arrays.items()} == shapes
    if not (whole and "ranges" in about and all(np.isfinite(x).all() for x in arrays.values())):
        raise InputError(
            f"{path} is damaged, or holds no finished weights. Give a file that `jaxopinion train` "
            "wrote."
        )
    return Weights(arrays, about["ranges"], float(about["format_version"]))


def grown(old: np.ndarray, like: Any) -> np.ndarray:
    """Format 2 has more inputs and outputs at the ends of its layers. At zero they do nothing."""
    more = [(0, wanted - has) for has, wanted in zip(old.shape, np.shape(like))]
    fits = old.ndim == np.ndim(like) and all(0 <= each <= _MOST_ADDED for _, each in more)
    return np.pad(old, more) if more and fits else old


@cache
def _blank() -> dict[str, np.ndarray]:
    return fresh_weights(0).parameters


@cache
def _shipped() -> Weights:
    return read_weights(SHIPPED)
