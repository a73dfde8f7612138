"""What WHAM, GVHMR and GLAMR save."""

from __future__ import annotations

from typing import Any

import numpy as np

from .estimate import Estimate
from .upright import SourceAxes


def parse(content: Any) -> list[Estimate] | None:
    """None if `content` is from none of them."""
    if not isinstance(content, dict) or not content:
        return None
    if "person_data" in content:
        return [_glamr(person) for person in content["person_data"].values()]
    for key, frame in (("smpl_params_global", SourceAxes.Y_UP), ("smpl_params_incam", SourceAxes.CAMERA)):
        if key in content:
            return [_gvhmr(content[key], frame)]
    if all(isinstance(track, dict) and "pose" in track for track in content.values()):
        return [_wham(track) for track in content.values()]
    return None


def _wham(track: dict[str, Any]) -> Estimate:
    ending, frame = ("_world", SourceAxes.Y_UP) if "pose_world" in track else ("", SourceAxes.CAMERA)
    return Estimate(
        track["pose" + ending], track["trans" + ending], frame, track.get("betas"), track.get("frame_ids")
    )


def _gvhmr(parameters: dict[str, Any], frame: SourceAxes) -> Estimate:
    poses = np.concatenate([parameters["global_orient"], parameters["body_pose"]], axis=-1)
    return Estimate(poses, parameters["transl"], frame, parameters.get("betas"), space="smplx")


def _glamr(person: dict[str, Any]) -> Estimate:
    poses = np.concatenate([person["smpl_orient_world"], person["smpl_pose"]], axis=-1)
    exists = np.asarray(person.get("exist_frames", np.ones(len(poses))), dtype=bool)
    poses = np.where(exists[:, None], poses, np.nan)
    return Estimate(
        poses, person["root_trans_world"], SourceAxes.Z_UP, person.get("smpl_beta"), trans_is="pelvis"
    )
