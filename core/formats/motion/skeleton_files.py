"""BVH and Motion Analysis's HTR: any tree of bones with Euler angles for each frame."""

from __future__ import annotations

import re
from dataclasses import replace
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ... import limits
from ...errors import InputError
from ...geometry import quaternions
from ...geometry.quaternions import conjugate, multiply, rotate
from ...observations.frame_rate import frame_rate
from ...observations.marker_take import METRES_PER_UNIT, FileSpace
from ..io.files import reading
from ..io.tables import parse_number
from ..io.text import fold, read_table_text
from ..markers.space import read_unit
from .bone_poses import BonePoses

SKELETON_SUFFIXES = (".bvh", ".htr")
_UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001, "inches": 0.0254, "decimetres": 0.1}
_USUAL_SIZES = (1.0, 1.7, 2.4)  # metres across a person: the least, the usual and the most
_BVH_WORDS = re.compile(r"(?i)(root|joint|end\s*site|offset|channels|[{}])(?:(?<=[{}])|\b)([^{}\n]*)")


def read_skeleton_file(path: Path, fps: float | None = None) -> tuple[BonePoses, list[str]]:
    """Returns the bones in metres with Z up, and notes. `fps` is for a file that states no rate."""
    is_bvh = path.suffix.lower() == ".bvh"
    # An HTR file has a row for each frame of each bone.
    text = read_table_text(path, None if is_bvh else limits.MAX_POINT_ROWS)
    with reading(path, "BVH" if is_bvh else "HTR"):
        poses, unit, up = _bvh(path, text) if is_bvh else _htr(path, text)
        if not np.isfinite(poses.heads).all() or not np.isfinite(poses.quats).all():
            raise ValueError("it holds a value that is not a number")
        extents, notes = np.median(np.ptp(poses.heads, axis=1), axis=0), []
        if unit is None:
            size, (least, usual, most) = max(float(extents.max()), 1e-9), _USUAL_SIZES
            name = next((name for name, metres in _UNITS.items() if least < size * metres < most), None)
            unit = _UNITS[name] if name else usual / size
            notes += [f"No unit is stated: assumed {name or f'a height of {usual} m'}."] * (unit != 1)
        up = up or ("Z" if extents[2] > 1.5 * extents[1] else "Y")
        poses = poses.in_space(quaternions.from_matrix(FileSpace("m", up).world_from_file), unit)
    if not poses.fps > 0:
        if not fps:
            raise InputError(f"{path.name} states no frame rate. Give it as File FPS.")
        poses = replace(poses, fps=fps)
    limits.check_rate(path, poses.fps)
    return poses, notes


def _bvh(path: Path, text: str) -> tuple[BonePoses, float | None, str | None]:
    match = re.search(r"(?im)^\s*motion\s+frames\s*:?\s*(\d+)\s+frame\s*time\s*:?[ \t]*(\S*)", text)
    if match is None:
        raise ValueError("it has no MOTION section with Frames and Frame Time")
    names, parents, offsets, channels = list[str](), list[int](), list[np.ndarray](), list[list[str]]()
    ends, open_bones = dict[int, np.ndarray](), [-1]  # an End Site is open as -2
    for word, rest in _BVH_WORDS.findall(re.sub(r"([{}])", r"\n\1\n", text[: match.start()])):
        match word.lower()[:3]:
            case "roo" | "joi":
                parents.append(open_bones[-1])
                open_bones.append(len(names))
                names.append(rest.strip())
                offsets.append(np.zeros(3))
                channels.append([])
            case "end":
                open_bones.append(-2)
            case "off" if open_bones[-1] == -2:
                ends[open_bones[-2]] = _numbers([rest], 3)[0]
            case "off":
                offsets[open_bones[-1]] = _numbers([rest], 3)[0]
            case "cha":
                channels[open_bones[-1]] = rest.lower().split()[1:]
            case "}":
                open_bones.pop()
    if open_bones != [-1] or not names:
        raise ValueError("the braces of its hierarchy do not match")
    rows = [line for line in text[match.end() :].split("\n") if line.strip()]
    limits.check_samples(path, len(rows), len(names))
    if len(rows) < int(match[1]):
        raise InputError(f"{path.name} is cut off after {len(rows)} of {match[1]} frames. Export it again.")
    columns = iter(_numbers(rows, sum(map(len, channels))).T)
    quats, places = quaternions.identity(len(rows), len(names)), np.tile(offsets, (len(rows), 1, 1))
    for bone, own in enumerate(channels):
        for channel, values in zip(own, columns):
            axis = "xyz".index(channel[0])
            if "pos" in channel:
                places[:, bone, axis] = values
            elif "rot" in channel:
                turn = quaternions.from_rotvec(np.outer(np.radians(values), np.eye(3)[axis]))
                quats[:, bone] = multiply(quats[:, bone], turn)
    rest = _tree(names, parents, quaternions.identity(len(names)), np.array(offsets), ends)
    return replace(rest.from_local(quats, places), fps=_rate(match[2])), None, None


def _rate(frame_time: str) -> float:
    """A standard rate if the time is one's, as far as its digits go. 0 if there is no time."""
    step, digits = parse_number(frame_time) or 0.0, len(re.split("[.,]", frame_time)[-1])
    if not step > 0:
        return 0.0
    near = (round(1 / step) or 1.0, frame_rate(step * np.arange(2)) or 1.0)
    return float(next((rate for rate in near if abs(1 / rate - step) < max(10.0**-digits, 1e-7)), 1 / step))


def _htr(path: Path, text: str) -> tuple[BonePoses, float | None, str | None]:
    parts = re.split(r"(?m)^[ \t]*\[(.+)\].*", re.sub(r"(?m)(^|[ \t])#.*", "", text))
    blocks = {
        name.strip(): list(filter(str.strip, part.split("\n")))
        for name, part in zip(parts[1::2], parts[2::2])
    }
    sections = {fold(name): lines for name, lines in reversed(blocks.items())}
    header = {fold(line.split()[0]): line.split()[-1] for line in sections["header"]}
    if header.get("fileversion", "1") != "1":
        raise ValueError("only version 1 is known")
    above = dict(_cells(line) for line in sections["segmentnameshierarchy"])
    order = TopologicalSorter({name: [parent] for name, parent in above.items()}).static_order()
    names = [name for name in order if name in above]
    base = {cells[0]: " ".join(cells[1:]) for cells in map(_cells, sections["baseposition"])}
    limits.check_samples(path, count := len(blocks[names[0]]), len(names))
    if short := [name for name in names if len(blocks.get(name, ())) < max(count, int(header["numframes"]))]:
        raise InputError(f"{path.name} is cut off in the frames of {short[0]}. Export it again.")
    rest = _numbers([base[name] for name in names], 7)
    frames = np.stack([_numbers(blocks[name][:count], 8)[:, 1:] for name in names], axis=1)

    def turned(rows: np.ndarray) -> np.ndarray:
        axes, degrees = header.get("eulerrotationorder", "ZYX").upper(), header.get("rotationunits", "d")
        angles = rows.reshape(-1, 7)[:, [3 + "XYZ".index(axis) for axis in axes]]
        found = Rotation.from_euler(axes, angles, degrees=degrees.lower().startswith("d")).as_quat()
        return np.roll(found, 1, axis=-1).reshape(*rows.shape[:-1], 4)

    parents = [names.index(above[name]) if above[name] in names else -1 for name in names]
    along = np.eye(3)["XYZ".index(header.get("bonelengthaxis", "Y").upper())]
    tree = _tree(names, parents, turned(rest), rest[:, :3], dict(enumerate(np.outer(rest[:, 6], along))))
    posed = tree.from_local(multiply(turned(rest), turned(frames)), rest[:, :3] + frames[..., :3])
    from_base = conjugate(tree.from_local(turned(rest)[None], rest[None, :, :3]).quats)
    unit = METRES_PER_UNIT.get(read_unit(header.get("calibrationunits", "")) or "")
    fps, scale = (parse_number(header.get(key, "0")) or 0.0 for key in ("dataframerate", "scalefactor"))
    posed = replace(posed, quats=multiply(posed.quats, from_base), fps=fps)
    return posed, unit and unit * (scale or 1.0), header.get("globalaxisofgravity", "Y").upper()


def _cells(line: str) -> list[str]:
    """Between tabs a name may hold spaces."""
    name, tab, rest = line.strip().partition("\t")
    is_name = tab and not re.search(r" -?\d+[.,]\d", name)
    return [name.strip(), *filter(None, map(str.strip, rest.split("\t")))] if is_name else line.split()


def _numbers(lines: list[str], width: int) -> np.ndarray:
    if not lines:
        raise ValueError("it has no frames")
    values = np.loadtxt((line.replace(",", ".") for line in lines), ndmin=2, comments=None)
    if values.shape[1] != width:
        raise ValueError(f"a row has {values.shape[1]} values where {width} belong")
    return values


def _tree(
    names: list[str], parents: list[int], quats: np.ndarray, offsets: np.ndarray, ends: dict[int, np.ndarray]
) -> BonePoses:
    """At rest. A bone points to its end, or else to its children. All is given in the parents' axes."""
    count = len(names)
    if len(set(names)) < count:
        names = [name if names.index(name) == n else f"{name} {n + 1}" for n, name in enumerate(names)]
    axes = np.tile(np.eye(4), (count, 1, 1))
    tree = BonePoses.at_rest(tuple(names), tuple(parents), axes, np.ones(count), 0.0)
    rest, below = tree.from_local(quats[None], offsets[None]), np.equal.outer(range(count), parents)
    spans = below @ offsets / below.sum(1, keepdims=True).clip(1)
    spans = rotate(rest.quats[0], np.array([ends.get(bone, span) for bone, span in enumerate(spans)]))
    least = 0.005 * np.ptp(rest.heads) + 1e-6
    spans[np.linalg.norm(spans, axis=-1) < least] = (0, least, 0)
    axes[:, :3, :3] = quaternions.to_matrix(quaternions.between(np.array([0.0, 1.0, 0.0]), spans))
    axes[:, :3, 3] = rest.heads[0]
    return BonePoses.at_rest(tree.names, tree.parents, axes, np.linalg.norm(spans, axis=-1), 0.0)
