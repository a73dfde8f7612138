"""Undoes footage that is turned or mirrored against its calibration, as phones and webcams record it.

Each camera's picture may lie in one of eight ways. The right ones make the cameras' rays meet.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from ...calibration.keypoints.tracks_2d import in_calibrated_picture
from ...calibration.settings import DIAGNOSIS, PERFORMER, SYNC, TRACKING_2D
from ...geometry.cameras import Camera
from ...geometry.paths import spaced
from ...geometry.triangulation import intersect, ray_errors, world_rays
from ...log import logged_stage
from ...observations.gaps import spread, typical
from ...observations.keypoints import COCO_17, Keypoints
from ...observations.settings import CHOICE, SAMPLES
from ..association.settings import ASSOCIATION
from ..detection.settings import DETECTION
from ..fit.keypoint_model import MAIN_PARTS, part_of, twins
from ..types import Orientation, View
from .settings import ORIENTATION
from .timeline import camera_at, nearest

_NAMES = tuple(name for name in COCO_17 if part_of(name) in MAIN_PARTS)
_TWINS = twins(_NAMES)
_ALL = tuple(Orientation(turns, mirrored) for mirrored in (False, True) for turns in range(4))
_AS_IT_IS = Orientation()


@logged_stage("Orienting the pictures")
def orient(
    views: Sequence[View], keypoints: Sequence[Keypoints], fps: float
) -> tuple[list[Keypoints], tuple[Orientation, ...], list[str]]:
    """The keypoints as their cameras were calibrated, what was done to each, and notes. They need times."""
    busy = [
        view.offset + np.asarray(found.times)[found.confidence.any((1, 2))]
        for view, found in zip(views, keypoints, strict=True)
    ]
    moments = spaced(np.sort(np.concatenate(busy)), SAMPLES.trial_frames)
    samples = [_Sample(view, found, moments, fps) for view, found in zip(views, keypoints, strict=True)]
    search = _Search(samples)
    chosen, suspects = search.chosen()
    turned, notes = list(keypoints), []
    for c, way in enumerate(chosen):
        if way != _AS_IT_IS:
            turned[c] = _oriented(keypoints[c], way, samples[c].size(way), search.exchanges_sides(c, chosen))
            notes.append(_note(views[c].camera.name, way))
    if suspects and any(way.mirrored for way in chosen):
        names = " and ".join(views[camera].camera.name for camera in suspects)
        notes.append(
            f"It may be {names} that is mirrored instead. If the performer's left and right come out "
            "exchanged, flip that footage in an editor."
        )
    return turned, tuple(chosen), notes


class _Sample:
    """One camera's main points at a few moments."""

    def __init__(self, view: View, found: Keypoints, moments: np.ndarray, fps: float) -> None:
        assert found.times is not None
        examined = np.arange(len(found)) if found.examined is None else np.flatnonzero(found.examined)
        examined = examined if len(examined) else np.zeros(1, dtype=int)
        rows = examined[nearest(view.offset + found.times[examined], moments)]
        usable = np.abs(view.offset + found.times[rows] - moments) <= 1 / ASSOCIATION.tracking_rate
        for start, stop in view.muted:
            usable &= (moments * fps < start) | (moments * fps >= stop)
        columns = [found.names.index(name) if name in found.names else 0 for name in _NAMES]
        confidence = found.confidence[rows][:, :, columns] * np.isin(_NAMES, found.names)
        seen = (confidence >= ASSOCIATION.least_confidence) & usable[:, None, None]
        pixels = np.where(seen[..., None], found.points[rows][:, :, columns], np.nan)
        surest = np.argsort(-confidence.sum(-1), axis=1)[:, : TRACKING_2D.most_tracks]
        self.pixels = pixels[np.arange(len(rows))[:, None], surest]  # (moments, people, K, 2)
        self.camera, self.stated_size = camera_at(view.camera, rows), found.size
        self.rays = cache(self._rays)
        self.ways = self._possible()

    def size(self, way: Orientation) -> tuple[int, int]:
        """Of the footage. Keypoints seldom state it, and are then taken to be in the calibration's pixels."""
        return self.stated_size or way.size(self.camera.size)

    def _possible(self) -> list[Orientation]:
        """The likeliest first."""
        if 0 in self.camera.size or 0 in self.size(_AS_IT_IS) or not np.isfinite(self.pixels).any():
            return [_AS_IT_IS]
        upright, sideways = ([way for way in _ALL if way.quarter_turns % 2 == odd] for odd in (0, 1))
        sideways.sort(key=lambda way: (way.mirrored, -self.uprightness(way)))
        (width, height), (across, down) = self.camera.size, self.size(_AS_IT_IS)
        if self.stated_size is None or across == down:
            outside = [self._outside(self.size(ways[0])) for ways in (upright, sideways)]
            is_sideways = outside[0] > ORIENTATION.outside_share > 10 * outside[1]
            return sideways + upright if is_sideways else upright + sideways
        return sideways if abs(np.log(down / across * height / width)) < 0.03 else upright

    def _outside(self, size: tuple[int, int]) -> float:
        seen = self.pixels[np.isfinite(self.pixels[..., 0])]
        return float(np.mean((np.abs(seen / size - 0.5) > 0.5 + ASSOCIATION.beyond_the_edge).any(-1)))

    def uprightness(self, way: Orientation) -> float:
        """Positive if the shoulders are above the hips, with Z up."""
        shoulders, hips = (_NAMES.index(f"left_{part}") for part in ("shoulder", "hip"))
        heights = self.rays(way)[1][..., 2]
        return np.nan_to_num(typical(heights[..., shoulders] - heights[..., hips]))

    def _rays(self, way: Orientation, camera: Camera | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Origins and directions (moments, people, K, 3)."""
        camera, affine = camera or self.camera, way.affine(self.size(way))
        pixels = self.pixels @ affine[:, :2].T + affine[:, 2]
        pixels = in_calibrated_picture(pixels, self.stated_size and way.size(self.stated_size), camera)
        rays = world_rays([camera], pixels.reshape(1, len(pixels), -1, 2))
        origins, directions = (values.reshape(*pixels.shape[:-1], 3) for values in rays)
        return origins, directions[:, :, _TWINS] if way.mirrored else directions


def _pair_errors(first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """(2, moments) of the two people who agree best: with the sides as named, and crossed."""
    ours, theirs = first[1][:, :, None], np.stack([second[1], second[1][:, :, _TWINS]])[:, :, None]
    starts = np.broadcast_arrays(first[0][:, :, None], second[0][:, None], theirs)[:2]
    origins, directions = np.stack(starts), np.stack(np.broadcast_arrays(ours, theirs))
    missed = ray_errors(origins, directions, intersect(origins, directions, np.ones(1)))
    own, other = (np.maximum(spread(rays[1]), 1e-9)[..., None] for rays in (first, second))
    each = np.minimum((missed[0] / own[:, :, None] + missed[1] / other[:, None]) / 2, ASSOCIATION.error_cap)
    count = np.isfinite(each).sum(-1)
    mean = np.where(count >= DETECTION.fewest_points, np.nansum(each, -1) / count.clip(1), np.nan)
    return np.fmin.reduce(mean, axis=(2, 3), initial=np.nan)


class _Search:
    """Compares the cameras in pairs, for the ways in which their pictures may lie."""

    def __init__(self, samples: Sequence[_Sample]) -> None:
        self.samples, self.usual = samples, [sample.ways[0] for sample in samples]
        self.errors, self._pair = cache(self._errors), cache(self._typical)
        self.partners: dict[int, list[int]] = {}
        for a, b in combinations(range(len(samples)), 2):
            near = min(b - a, len(samples) - b + a) <= SYNC.neighbours
            if near and np.isfinite(self.errors(a, self.usual[a], b, self.usual[b])).any():
                self.partners.setdefault(a, []).append(b)
                self.partners.setdefault(b, []).append(a)

    def chosen(self) -> tuple[list[Orientation], list[int]]:
        """The usual ways, but for cameras that agree far better in another.

        Also the cameras that could be the mirrored ones instead, as of two that face each other.
        """
        usual = self.usual
        if all(self._own(c, usual[c], usual).mean() < PERFORMER.noise for c in self.partners):
            return usual, []
        # Several cameras may be wrong together, so the search starts from each way of one.
        anchor = max(self.partners, key=lambda camera: len(self.partners[camera]))
        best, *others = sorted(
            (self._descended(anchor, way) for way in self.samples[anchor].ways), key=self._total
        )
        # With no camera left to vouch for the rest, a poor calibration is more easily explained away.
        all_changed = all(best[camera] != usual[camera] for camera in self.partners)
        most_left = DIAGNOSIS.most_left if all_changed else ORIENTATION.most_left
        chosen = list(best)
        for camera in self.partners:
            before, after = (np.median(self._own(camera, ways[camera], ways)) for ways in (usual, best))
            doubtful = all_changed and (self._is_exchanged(camera, best) or self._upends(camera, best))
            if doubtful or after > min(ORIENTATION.most_error, most_left * before):
                must_turn = best[camera].quarter_turns % 2 == usual[camera].quarter_turns % 2 == 1
                chosen[camera] = replace(best[camera], mirrored=False) if must_turn else usual[camera]
        close = [ways for ways in others if self._total(ways) < CHOICE.tie * self._total(best)]
        return chosen, [
            c for c in self.partners if not chosen[c].mirrored and any(ways[c].mirrored for ways in close)
        ]

    def exchanges_sides(self, camera: int, ways: Sequence[Orientation]) -> bool:
        """A detector names the sides of the mirror image. A script that flipped the points may not have."""
        if not ways[camera].mirrored:
            return False
        named, crossed = np.concatenate(
            [self.errors(camera, ways[camera], other, ways[other]) for other in self.partners[camera]], axis=1
        )
        return not typical(crossed) < ORIENTATION.most_left * typical(named)

    def _errors(self, a: int, way_a: Orientation, b: int, way_b: Orientation) -> np.ndarray:
        if b < a:
            return self.errors(b, way_b, a, way_a)
        return _pair_errors(self.samples[a].rays(way_a), self.samples[b].rays(way_b))

    def _typical(self, a: int, way_a: Orientation, b: int, way_b: Orientation) -> float:
        return _typical_error(self.errors(a, way_a, b, way_b))

    def _own(self, camera: int, way: Orientation, ways: Sequence[Orientation]) -> np.ndarray:
        return np.array([self._pair(camera, way, other, ways[other]) for other in self.partners[camera]])

    def _cost(self, camera: int, way: Orientation, ways: Sequence[Orientation]) -> float:
        return self._own(camera, way, ways).mean() + ORIENTATION.change_cost * (way != self.usual[camera])

    def _total(self, ways: Sequence[Orientation]) -> float:
        return sum(self._cost(camera, ways[camera], ways) for camera in self.partners)

    def _descended(self, anchor: int, start: Orientation) -> list[Orientation]:
        ways = [*self.usual[:anchor], start, *self.usual[anchor + 1 :]]
        for other in self.partners[anchor]:
            ways[other] = min(self.samples[other].ways, key=lambda way: self._pair(anchor, start, other, way))
        for camera in 2 * list(self.partners):
            ways[camera] = min(self.samples[camera].ways, key=lambda way: self._cost(camera, way, ways))
        return ways

    def _upends(self, camera: int, ways: Sequence[Orientation]) -> bool:
        """Cameras that are all upside down agree nearly as well, on a performer who is."""
        uprightness = self.samples[camera].uprightness
        return uprightness(ways[camera]) < 0 < uprightness(self.usual[camera])

    def _is_exchanged(self, a: int, ways: Sequence[Orientation]) -> bool:
        """In a symmetric rig, two cameras with each other's footage look like two mirrored ones."""
        for b in self.partners[a]:
            if ways[a].mirrored and ways[b].mirrored:
                first, second = self.samples[a], self.samples[b]
                rays = first.rays(self.usual[a], second.camera), second.rays(self.usual[b], first.camera)
                if _typical_error(_pair_errors(*rays)) < CHOICE.tie * self._pair(a, ways[a], b, ways[b]):
                    return True
        return False


def _typical_error(errors: np.ndarray) -> float:
    return float(np.nan_to_num(typical(np.fmin(*errors)), nan=ASSOCIATION.error_cap))


def _oriented(found: Keypoints, way: Orientation, size: tuple[int, int], exchanged: bool) -> Keypoints:
    affine, rotation = way.affine(size), np.eye(3)
    rotation[:2, :2] = affine[:, :2]
    order = twins(found.names) if exchanged else slice(None)
    return replace(
        found,
        points=(found.points @ affine[:, :2].T + affine[:, 2])[:, :, order],
        confidence=found.confidence[:, :, order],
        size=way.size(size),
        points_3d=None if found.points_3d is None else (found.points_3d @ rotation.T)[:, :, order],
        silhouettes={
            frame: [
                replace(each, picture_from_mask=affine @ np.vstack([each.picture_from_mask, (0, 0, 1)]))
                for each in outlines
            ]
            for frame, outlines in found.silhouettes.items()
        },
        hands=found.hands[:, :, ::-1] if exchanged and found.hands is not None else found.hands,
        from_footage=affine,
    )


def _note(name: str, way: Orientation) -> str:
    if not way.mirrored:
        return f"{name}'s footage was turned to match its calibration."
    turned = " and turned" if way.quarter_turns else ""
    return f"{name}'s footage is mirrored, as selfie cameras record. It was flipped back{turned}."
