"""Where simulated markers sit: the 53 that the landmark network finds, and the rest of the skin."""

from __future__ import annotations

import numpy as np
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.body.model import BodyModel
from kinesolve.core.geometry import quaternions
from scipy.spatial import KDTree

STAND_OFF = 0.01  # from the skin to a marker's centre

# Name: bone and rough place on the mean body at rest. The nearest skin is used.
_MIDDLE = {
    "ARIEL": ("head", 0.0, 0.54, 0.06),
    "C7": ("spine3", 0.0, 0.27, -0.05),
    "T10": ("spine2", 0.0, 0.03, -0.08),
    "CLAV": ("spine3", 0.0, 0.20, 0.11),
    "STRN": ("spine3", 0.0, 0.03, 0.17),
}
_LEFT = {
    "FHD": ("head", 0.06, 0.46, 0.15),
    "BHD": ("head", 0.06, 0.45, -0.02),
    "FSH": ("collar", 0.15, 0.21, 0.11),
    "BSH": ("collar", 0.15, 0.21, -0.03),
    "UPA": ("shoulder", 0.32, 0.22, 0.01),
    "ELB": ("shoulder", 0.45, 0.22, 0.03),
    "IEL": ("shoulder", 0.44, 0.13, 0.04),
    "FRM": ("elbow", 0.58, 0.22, 0.04),
    "IWR": ("wrist", 0.70, 0.18, 0.09),
    "OWR": ("wrist", 0.70, 0.18, 0.0),
    "IHAND": ("wrist", 0.79, 0.20, 0.08),
    "OHAND": ("wrist", 0.78, 0.20, 0.0),
    "FWT": ("pelvis", 0.11, -0.21, 0.13),
    "MWT": ("pelvis", 0.17, -0.20, 0.03),
    "BWT": ("pelvis", 0.06, -0.18, -0.08),
    "THI": ("hip", 0.17, -0.52, 0.07),
    "KNE": ("hip", 0.16, -0.71, 0.03),
    "KNI": ("hip", 0.04, -0.71, 0.03),
    "SHN": ("knee", 0.11, -0.90, 0.08),
    "ANK": ("knee", 0.14, -1.13, 0.02),
    "HEL": ("ankle", 0.10, -1.17, -0.04),
    "MT5": ("ankle", 0.16, -1.18, 0.13),
    "MT1": ("ankle", 0.05, -1.18, 0.15),
    "TOE": ("ankle", 0.10, -1.17, 0.20),
}


class Skin:
    """The body's vertices as places for markers."""

    def __init__(self, model: BodyModel) -> None:
        self.model = model
        corners = model.template[model.faces]
        across = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals = np.zeros_like(model.template)
        np.add.at(normals, model.faces, across[:, None])
        self.areas = np.linalg.norm(normals, axis=-1)
        self.places = model.template + STAND_OFF * quaternions.normalize(normals)
        self.bones = model.skin_weights.argmax(1)

    def standard(self) -> tuple[Landmarks, np.ndarray]:
        """The 53 markers on the mean body, and their vertices."""
        names = self.model.joint_names
        table = dict(_MIDDLE)
        for side, sign in (("left", 1), ("right", -1)):
            for name, (bone, x, y, z) in _LEFT.items():
                table[side[0].upper() + name] = (bone if bone in names else f"{side}_{bone}", sign * x, y, z)
        vertices = KDTree(self.places).query([row[1:] for row in table.values()])[1]
        bones = np.array([names.index(row[0]) for row in table.values()])
        offsets = self.places[vertices] - self.model.joint_template[bones]
        return Landmarks(tuple(table), bones, offsets), vertices

    def scattered(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Vertices spread evenly over the skin."""
        return random.choice(len(self.places), count, p=self.areas / self.areas.sum())
