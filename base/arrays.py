"""The types of arrays, and two operations on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Matrix = NDArray[Any]  # real or complex
Records = NDArray[Any]  # a structured array


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that a plug-in cannot write through."""
    view = array.view()
    view.flags.writeable = False
    return view


def join_records(parts: Sequence[Records], dtype: np.dtype[Any]) -> Records:
    """Flatten and concatenate. Copying bytes is many times faster than copying field by field."""
    as_bytes = [part.reshape(-1).view(np.uint8) for part in parts]
    return np.concatenate([np.empty(0, np.uint8), *as_bytes]).view(dtype)
