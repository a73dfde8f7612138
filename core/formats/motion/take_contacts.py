"""A motion's contacts and channels, as arrays of a take file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...body.contacts import SUPPORT_NAMES, Contacts, Kind, Partner
from ...body.face_units import UNITS
from ...body.motion import DOUBT, Motion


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
    return replace(motion, contacts=contacts, channels=channels)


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
