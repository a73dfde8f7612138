"""Seeds: frames in which the landmark network finds a body, with the poses that it suggests."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from ....body.model import built_in_body
from ....body.motion import Motion
from ...fit.initialise import first_poses
from ...fit.poses import fit_poses
from ...subject.shape import grown, relative_size
from ..tracks.settings import CLOUDS
from ..tracks.static_points import groups
from .network import load_network
from .settings import SEEDS


@dataclass(frozen=True, eq=False)
class Seeds:
    frames: np.ndarray  # (N,) in order; a frame has one seed for each body in it
    clouds: np.ndarray  # (N, P, 3) the frame's points, NaN for those that are not of this body
    landmarks: np.ndarray  # (N, L, 3) as the network sees them
    noise: np.ndarray  # (N, L) metres
    uncertainty: np.ndarray  # (N,) of the landmarks, as a share of the cloud's size

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, rows: np.ndarray) -> Seeds:
        return Seeds(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def sizes(self) -> np.ndarray:
        return np.isfinite(self.clouds[..., 0]).sum(1)

    @property
    def crowded(self) -> bool:
        """Whether there is more than one body for more than a moment."""
        return len(self) > SEEDS.crowded_share * len(np.unique(self.frames))

    def surest(self, count: int) -> Seeds:
        """The surest seed in each of `count` stretches of the take. A cloud with few points is not sure."""
        uncertainty = self.uncertainty * np.maximum(np.percentile(self.sizes, 75) / self.sizes, 1.0) ** 2
        stretches = np.array_split(np.arange(len(self)), min(count, len(self)))
        return self[np.array([rows[uncertainty[rows].argmin()] for rows in stretches])]

    def of_one_performer(self, fps: float) -> Seeds:
        """The surest seed of a crowd, and those before and after it for as long as nobody else comes near."""
        centres, sizes, first = np.nanmedian(self.clouds, axis=1), self.sizes, int(self.uncertainty.argmin())
        chosen = [first]
        for way in (1, -1):
            last, frames = first, np.unique(self.frames)[::way]
            for frame in frames[way * frames > way * self.frames[first]]:
                rows = np.flatnonzero(self.frames == frame)
                distances = np.linalg.norm(centres[rows] - centres[last], axis=-1)
                row = rows[distances.argmin()]
                gate = SEEDS.sway + SEEDS.speed * abs(frame - self.frames[last]) / fps
                ambiguous = np.sum(distances < 2 * distances.min() + SEEDS.sway) > 1
                if distances.min() > gate or ambiguous or sizes[row] > SEEDS.merged_size * sizes[first]:
                    break
                chosen.append(last := row)
        return self[np.sort(chosen)]

    def size(self) -> float:
        """How large the performer is beside the mean body."""
        known = load_network().landmarks
        return relative_size(built_in_body(), known, np.full(len(known), SEEDS.least_sigma), self.landmarks)

    def poses(self, betas: np.ndarray, fps: float) -> Motion:
        """The uncertainty fit to the network's markers and joints (thesis 5.3)."""
        model = built_in_body()
        skeleton, known = model.skeleton(betas), grown(model, load_network().landmarks, betas)
        start = first_poses(skeleton, known, self.landmarks, np.median(self.noise, axis=0), fps)
        start = Motion(skeleton, start.rotations, start.root, fps, betas)
        return fit_poses(start, known, self.landmarks, self.noise, iterations=2)


def find_seeds(points: np.ndarray, frames: np.ndarray) -> Seeds | None:
    """Shows the network every group of points in those `frames` of (F, P, 3) `points`."""
    members: list[tuple[int, np.ndarray]] = []
    halved = []
    for frame in frames:
        for group in groups(points[frame]):
            members.append((frame, group))
            if len(group) >= SEEDS.points_for_two:
                side = fcluster(linkage(points[frame, group, :2], "ward"), 2, "maxclust") == 1
                if min(side.sum(), (~side).sum()) >= 2 * CLOUDS.fewest_markers:
                    halved.append(len(members) - 1)
                    members += [(frame, group[side]), (frame, group[~side])]
    if not members:
        return None
    clouds = np.full((len(members), *points.shape[1:]), np.nan)
    for cloud, (frame, group) in zip(clouds, members, strict=True):
        cloud[group] = points[frame, group]
    seeds = predict_landmarks(np.array([frame for frame, _ in members]), clouds)
    # Two performers who touch are one group, and the network is surer of its halves.
    kept = np.ones(len(seeds), bool)
    for whole in halved:
        kept[whole] = (
            seeds.uncertainty[whole] < SEEDS.split_margin * seeds.uncertainty[whole + 1 : whole + 3].max()
        )
        kept[whole + 1 : whole + 3] = not kept[whole]
    return seeds[kept]


def predict_landmarks(frames: np.ndarray, clouds: np.ndarray) -> Seeds:
    """From the front and from behind: the network is sure where both looks agree and meet the points."""
    (front, front_spread), (back, back_spread) = (
        load_network().look(clouds, heading) for heading in (0.0, np.pi)
    )
    share = 1 / (1 + (front_spread.mean(1) / back_spread.mean(1)) ** 8)[:, None, None]
    landmarks = share * front + (1 - share) * back
    apart = np.linalg.norm(front - back, axis=-1)
    spread = np.minimum(front_spread, back_spread)
    distances = np.linalg.norm(clouds[:, :, None] - landmarks[:, None], axis=-1)
    unexplained = np.nanmean(distances.min(2), axis=1) + np.nanmin(distances, axis=1).mean(1) / 2
    extent = np.sqrt(np.nanvar(clouds, axis=1).sum(-1)) + 1e-6
    uncertainty = (apart.mean(1) / 2 + spread.mean(1) + unexplained) / extent
    return Seeds(
        frames,
        clouds,
        landmarks,
        np.sqrt(SEEDS.least_sigma**2 + (spread / 2) ** 2 + (apart / 3) ** 2),
        uncertainty,
    )
