"""NumPy arrays in custom properties."""

from typing import Any

import numpy as np


def store_array(owner: Any, key: str, values: np.ndarray) -> None:
    """Stores `values` flat. Every array must be stored through here.

    Blender 5.0 copies an array into an existing property without resizing it, which leaves stale values
    after a shorter one and corrupts the heap with a longer one. So the old property goes first.
    """
    values = np.array(values).ravel()  # a copy, since it may be a view of the old property
    owner.pop(key, None)
    owner[key] = values


def array_view(owner: Any, key: str) -> np.ndarray:
    """The stored array in Blender's own memory, to read or change in place. Do not keep it."""
    return np.asarray(memoryview(owner[key])) if len(owner.get(key, ())) else np.zeros(0)
