"""A motion's contacts, channels and props, as arrays of a take file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...body.contacts import SUPPORT_NAMES, Contacts, Kind, Partner
from ...body.face_units import UNITS
from ...body.motion import DOUBT, Motion
from ...body.props import Prop


def annotation_arrays(motion: Motion) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    if others := [name for name in motion.channels if name != DOUBT and name not in UNITS]:
        arrays["channel_names"] = np.array(others)
        arrays["channels"] = np.stack([motion.channels[name] for name in others], -1)
    if DOUBT in motion.channels:
        arrays[DOUBT] = motion.channels[DOUBT]
    if (face := motion.face) is not None:
        arrays["face"], arrays["face_names"] = face.clip(0, 1).astype(np.float32), np.array(UNITS)
    if (contacts := motion.contacts) is not None:
        arrays["contact_names"] = np.array(SUPPORT_NAMES)
        arrays["contacts"] = contacts.planted.astype(np.float32)
        arrays["contacts_on_floor"] = contacts.on_floor.astype(np.float32)
        arrays["contacts_touched"] = contacts.rows.astype(np.int16)
        arrays["contact_partners"] = np.array([(p.kind.value, p.name, p.part) for p in contacts.partners])
    if props := list(motion.props.values()):
        arrays["prop_names"] = np.array(list(motion.props))
        arrays["prop_poses"] = np.stack([prop.poses for prop in props], axis=1)
        arrays["prop_points"] = points = np.full((len(props), max(len(p.points) for p in props), 3), np.nan)
        for own, prop in zip(points, props, strict=True):
            own[: len(prop.points)] = prop.points
    return arrays


def with_annotations(motion: Motion, arrays: Mapping[str, Any]) -> Motion:
    """`motion` with those that the file holds. Other tools' files use the same keys in their own way."""
    if "format_version" not in arrays:
        return motion
    names = [str(name) for name in np.ravel(arrays.get("channel_names", ()))]
    channels = (
        dict(zip(names, _table(arrays, "channels", len(motion), len(names)).T, strict=True)) if names else {}
    )
    if DOUBT in arrays:
        channels[DOUBT] = _table(arrays, DOUBT, len(motion))
    if "face" in arrays:
        channels |= _face(arrays, len(motion))
    contacts = _contacts(arrays, len(motion)) if "contacts" in arrays else None
    props = _props(arrays, len(motion)) if "prop_poses" in arrays else {}
    return replace(motion, contacts=contacts, channels=channels, props=props)


def _props(arrays: Mapping[str, Any], frames: int) -> dict[str, Prop]:
    """A prop without points is one at its pivot."""
    names, poses = (
        [str(name) for name in np.ravel(arrays["prop_names"])],
        np.array(arrays["prop_poses"], float),
    )
    if poses.shape != (frames, len(set(names)), 7) or len(set(names)) < len(names) or not all(names):
        raise ValueError(
            f"its prop_poses are not 7 numbers for each of its {frames} frames and its prop_names"
        )
    lengths = np.linalg.norm(poses[..., 3:], axis=-1, keepdims=True)
    if np.isinf(poses).any() or (lengths < 1e-6).any():
        raise ValueError("its prop_poses hold a place or a rotation that is none")
    poses[..., 3:] /= lengths
    poses[np.isnan(poses).any(-1)] = np.nan
    points = np.reshape(arrays.get("prop_points", np.zeros((len(names), 3))), (len(names), -1, 3)).astype(
        float
    )
    shapes = [own[known] if (known := np.isfinite(own).all(1)).any() else np.zeros((1, 3)) for own in points]
    return {name: Prop(poses[:, row], shapes[row]) for row, name in enumerate(names)}


def _face(arrays: Mapping[str, Any], frames: int) -> dict[str, np.ndarray]:
    """Units are read by name, and one that the file lacks is at rest."""
    names = [str(name).casefold() for name in np.ravel(arrays["face_names"])]
    stored = dict(zip(names, _table(arrays, "face", frames, len(names)).clip(0, 1).T, strict=True))
    if unknown := sorted(stored.keys() - {unit.casefold() for unit in UNITS}):
        raise ValueError(f"its face_names hold {unknown[0][:40]}, which is not one of ARKit's units")
    return {unit: stored.get(unit.casefold(), np.zeros(frames)) for unit in UNITS}


def _contacts(arrays: Mapping[str, Any], frames: int) -> Contacts:
    """Supports are read by name, and one that the file lacks touches nothing."""
    names = [str(name) for name in np.ravel(arrays["contact_names"])]
    columns = [names.index(name) if name in names else len(names) for name in SUPPORT_NAMES]
    planted, on_floor, touched = (
        np.pad(_table(arrays, key, frames, len(names)), ((0, 0), (0, 1)))[:, columns]
        for key in ("contacts", "contacts_on_floor", "contacts_touched")
    )
    partners = tuple(
        Partner(Kind(str(kind)), str(name), str(part))
        for kind, name, part in np.reshape(arrays["contact_partners"], (-1, 3))
    )
    if not np.isin(touched, np.arange(len(partners))).all():
        raise ValueError("its contacts touch something that it does not name")
    return Contacts(planted.clip(0, 1), on_floor.clip(0, 1), touched.astype(int), partners)


def _table(arrays: Mapping[str, Any], key: str, *shape: int) -> np.ndarray:
    values = np.asarray(arrays[key], dtype=float)
    if values.shape != shape or np.isnan(values).any():
        raise ValueError(f"its array {key} does not hold a number for each of its {shape[0]} frames")
    return values
