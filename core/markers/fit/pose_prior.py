"""The pose priors of the marker fit."""

from __future__ import annotations

from functools import cache

from ...fitting.terms.latent import LatentPose
from ...fitting.terms.rotations import GaussianPose
from ...priors.rvposer import load_rvposer
from ...priors.sposer import load_sposer
from .settings import FIT


@cache
def gaussian_prior(weight: float = 1.0) -> GaussianPose:
    """Convex and cheap: for getting near, where a network's landscape would mislead."""
    statistics = load_sposer()
    return GaussianPose(statistics.joints, statistics.pose_mean, weight * statistics.pose_information)


def pose_priors() -> list[LatentPose | GaussianPose]:
    """RVPoser, and enough of the Gaussian to keep the hinges where the network has seen nothing."""
    return [
        LatentPose(load_rvposer(), code_inv_sigma=FIT.code_inv_sigma, detail_inv_sigma=FIT.detail_inv_sigma),
        gaussian_prior(FIT.gaussian_weight),
    ]
