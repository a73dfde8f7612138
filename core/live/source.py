"""What every live source offers."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from ..body.motion import Motion


@dataclass(frozen=True, eq=False)
class LivePose:
    time: float  # seconds on the source's own clock
    arrived: float  # when its observation came, on `time.monotonic`
    motion: Motion  # one frame, at the source's usual rate
    kept: float | None = None  # seconds into the raw input that is kept; None if it has none


class Source(Protocol):
    """Nothing is opened before a source is made, and `close` frees all that it holds."""

    name: str

    @property
    def notes(self) -> list[str]:
        """What was assumed or went wrong so far."""

    @property
    def ended(self) -> bool:
        """Whether no more poses can come, as at the end of a video."""

    @property
    def waiting_for(self) -> str:
        """Why no poses come at present, as in "the performer"; empty while they do."""

    @property
    def pictures(self) -> list[np.ndarray]:
        """The latest picture (height, width, 3) of each camera, in BGR. It must not be changed."""

    def read(self, seconds: float) -> list[LivePose]:
        """The poses since the last call, in order. It waits for one for that long at the most."""

    def keep(self, take: Path | None) -> list[Path]:
        """Starts to save the raw input in files named after the `take`, and returns them. None stops it.

        From then on `read` leaves out the late poses of an opening whose raw input was not saved.
        """

    def close(self) -> None: ...
