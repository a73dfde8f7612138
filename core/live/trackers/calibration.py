"""How the devices are worn, and by whom. One second shows too little of that, so the evidence adds up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.model import BodyModel
from ...observations.trackers import TrackerTake
from ...trackers import calibration, conventions, grips
from ...trackers.settings import CONVENTIONS, GRIP
from ...trackers.solve import estimated_shape, is_off_the_floor
from ..streams.settings import STREAMS

_USUAL = "steamvr"  # whose poses VMC's senders pass on
_GRIPS = {"wrist": None} | {name: grips.named_grip(name) for name in GRIP.poses}


class Calibration:
    """The `opening` gives the floor and the body. A head that stays too high for it gives a new body."""

    def __init__(self, opening: TrackerTake, model: BodyModel, height: float | None) -> None:
        conventions.check_scale(opening)
        self._model, self._height, self.floor = model, height, 0.0
        self._sidedness, self._misfits = 0.0, np.zeros(len(_GRIPS))
        self._weigh(opening)
        if is_off_the_floor(joints := self.on_joints(opening), model, height):
            self.floor = calibration.floor_under_headset(joints, None, model, height)
        self.betas = self._shape(opening)
        self.head_height = calibration.head_height(model, self.betas)
        self.measured_again = False

    @property
    def notes(self) -> list[str]:
        notes = [
            "The hands' trackers were taken to be wrists." if self._grip == "wrist" else _held(self._grip)
        ]
        if self._height is None:
            notes.append(f"The performer's height was estimated as {self._model.height(self.betas):.2f} m.")
        if self.measured_again:
            notes.append(
                "The head rose above the first estimate, and a take has only its last body. Give the height."
            )
        if self.floor:
            notes.append(f"The floor is not at 0, and was taken to be at {self.floor:.2f} m.")
        return notes

    def add(self, second: TrackerTake) -> None:
        self._weigh(second)
        lowest = self.on_joints(second).positions[:, 0, 2].min()
        if self._height is None and lowest > self.head_height + CONVENTIONS.above_standing:
            head_height = calibration.head_height(self._model, betas := self._shape(second))
            if head_height > self.head_height + CONVENTIONS.above_standing:
                self.betas, self.head_height, self.measured_again = betas, head_height, True

    def on_joints(self, devices: TrackerTake) -> TrackerTake:
        """The head and the wrists, over a floor at Z = 0."""
        take, grip = devices.swapped() if self._sidedness < 0 else devices, _GRIPS[self._grip]
        take = take if grip is None else replace(grips.on_joints(take, grip), held=True)
        return replace(take, positions=take.positions - (0.0, 0.0, self.floor))

    def _weigh(self, second: TrackerTake) -> None:
        kept = 1 - 1 / STREAMS.memory_seconds
        self._sidedness = kept * self._sidedness + conventions.sidedness(second)
        sample = grips.sample(second.swapped() if self._sidedness < 0 else second)
        misfits = [
            grips.misfit(sample, grip) - STREAMS.usual_lead * (name == _USUAL)
            for name, grip in _GRIPS.items()
        ]
        self._misfits = kept * self._misfits + misfits
        self._grip = list(_GRIPS)[self._misfits.argmin()]

    def _shape(self, second: TrackerTake) -> np.ndarray:
        if self._height:
            return self._model.shape_for_height(self._height)
        return estimated_shape(self.on_joints(second), self._model)


def _held(grip: str) -> str:
    runtime = "SteamVR's" if grip == _USUAL else f"OpenXR's {grip}"
    return f"The hands were taken to hold controllers in {runtime} pose."
