"""Keyed random streams: what a particle draws depends on its key alone, never on where it runs."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from mgsbpso.core.compiled import leaf

Stream = NDArray[np.uint64]  # one word of SplitMix64 state


def stream_key(*parts: int) -> int:
    """A 64-bit key for a place in the search, such as (seed, run, island, swarm, round, particle)."""
    digest = hashlib.blake2b(",".join(map(str, parts)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def new_stream(key: int) -> Stream:
    """The stream of draws that a key decides."""
    return np.array([key], dtype=np.uint64)


@leaf
def _draw(counter: np.uint64) -> float:
    """SplitMix64's output for a counter, as a float in [0, 1)."""
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@leaf
def uniform(stream: Stream) -> float:
    """A draw from [0, 1)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return _draw(stream[0])


@leaf
def fill_uniform(stream: Stream, draws: NDArray[np.float64]) -> None:
    """Fill `draws` with what as many calls of `uniform` would return."""
    counter = stream[0]
    for i in range(len(draws)):
        counter += np.uint64(0x9E3779B97F4A7C15)
        draws[i] = _draw(counter)
    stream[0] = counter


@leaf
def below(stream: Stream, count: int) -> int:
    """A draw from 0 .. count - 1."""
    return int(uniform(stream) * count)
