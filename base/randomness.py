"""Independent random streams, all derived from one seed."""

import zlib

import numpy as np


def stream(seed: int, source: str, *indexes: int) -> np.random.Generator:
    """The generator of one named source of randomness. What other sources draw cannot change it."""
    key = (zlib.crc32(source.encode()), *map(int, indexes))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
