"""What Blender and its live workers tell each other."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from .mailbox import Mailbox

if TYPE_CHECKING:
    import numpy as np

    from ...body.motion import Motion


_SIZES = {"orders": 1 << 16, "reports": 1 << 18, "poses": 1 << 20, "rig_poses": 1 << 20, "pictures": 1 << 22}


@dataclass(frozen=True)
class Order:
    """What is wanted from now on."""

    number: int = 0
    take: Path | None = None  # that is to be recorded
    countdown: float = 0.0  # seconds before that
    stop: bool = False


@dataclass(frozen=True)
class Report:
    order: int = 0  # the number of the last one that was carried out
    waiting_for: str = ""
    rate: int = 0  # poses in the last second
    behind: bool = False  # whether even the quickest of those was late
    countdown: int = 0  # whole seconds until the take begins
    recorded: int | None = None  # whole seconds of the take that is being recorded
    last_take: str = ""  # how it ended, as a sentence
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class RigPose:
    bones: np.ndarray  # (N,) of the binding's rig
    bases: np.ndarray  # (N, 4, 4) each one's channels, as a matrix
    face: np.ndarray | None  # (52,)
    props: Mapping[str, np.ndarray] = field(default_factory=dict)  # (7,) from the ground under the rig


class Mailboxes:
    """All those in one private folder."""

    def __init__(self, folder: Path) -> None:
        self.orders = Mailbox[Order](folder / "orders")
        self.reports = Mailbox[Report](folder / "reports")
        self.poses: Mailbox[Motion] = Mailbox(folder / "poses")
        self.rig_poses = Mailbox[RigPose](folder / "rig_poses")
        self.pictures: Mailbox[list[np.ndarray]] = Mailbox(folder / "pictures")  # RGB, bottom row first

    @classmethod
    def create(cls, folder: Path) -> Mailboxes:
        for name, size in _SIZES.items():
            Mailbox.create(folder / name, size)
        return cls(folder)

    def close(self) -> None:
        with ExitStack() as stack:
            for name in _SIZES:
                stack.callback(getattr(self, name).close)
