"""The built-in body and the trained weights."""

from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent


def load_arrays(name: str) -> dict[str, np.ndarray]:
    """Every array of the bundled file `name`.npz."""
    with np.load(FOLDER / f"{name}.npz", allow_pickle=False) as archive:
        return dict(archive)
