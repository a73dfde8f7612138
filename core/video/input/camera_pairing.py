"""Which footage belongs to which camera."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...formats.calibration import placed_cameras, read_lenses
from ...formats.io.files import list_folder, names_in, natural_key
from ...formats.keypoints import camera_paths, is_keypoints, read_keypoints
from ...geometry.cameras import Camera, aimed_camera
from ..types import View
from . import opencap
from .chapters import without_later_chapters
from .crops import file_on_disk, grid, split_crop, with_crop
from .footage import VIDEO_SUFFIXES, Footage, is_footage, open_footage

Words = tuple[str | int, ...]
_FOOTAGE_FOLDERS = ("videos", "synchronized_videos", "pose", "keypoints", "images")
_COMMON_SIZES = ((640, 480), (1280, 720), (1920, 1080), (2560, 1440), (3840, 2160))
_BLANK_FRAMES, _BLANK_CONTRAST = 121, 1.5  # a tile is empty if its grey levels vary no more in so many frames
_GUESSED_FOCAL_LENGTH = 0.85  # of the picture's long side: a phone's main camera when it films


def match_footage(cameras: Sequence[Camera], paths: Sequence[Path]) -> list[View]:
    """A view for each camera that has footage, in the cameras' order. By name, else by order."""
    given = [Path(path) for path in paths]
    paths = find_footage(given)
    pairs = pair_by_name([camera.name for camera in cameras], paths)
    spare_files = len(given) == 1 and len(pairs) == len(cameras)  # a folder may hold more than this shot
    if len(pairs) < len(paths) and not spare_files:
        if len(paths) != len(cameras):
            raise InputError(
                f"The cameras ({_listed([camera.name for camera in cameras])}) cannot be matched with "
                f"the footage ({_listed([path.name for path in paths])}). "
                "Give each camera its footage, or name the footage after its camera."
                + " If it holds them all in a grid, give its tiles."
                * (len(paths) == 1 and is_footage(paths[0]))
            )
        pairs = _completed_by_order(pairs, paths)
    return [View(_sized(cameras[index], paths[pairs[index]]), paths[pairs[index]]) for index in sorted(pairs)]


def match_calibration(calibration: Path, paths: Sequence[Path]) -> tuple[list[View], list[str]]:
    """A view for each of the file's cameras that has a pose and footage, and a note on any without a pose."""
    lenses = read_lenses(calibration)
    cameras = placed_cameras(lenses, calibration)
    if len(cameras) == len(lenses):
        return match_footage(cameras, paths), []
    try:
        views = match_footage(lenses, paths)
    except InputError:
        views = match_footage(cameras, paths)
    placed = {camera.name for camera in cameras}
    unplaced = ", ".join(lens.name for lens in lenses if lens.name not in placed)
    if not (views := [view for view in views if view.camera.name in placed]):
        raise InputError(
            f"{calibration.name} has no poses for {unplaced}. Calibrate them, or give the others' footage."
        )
    return views, [f"{calibration.name} has no poses for {unplaced}, so they were left out."]


def match_lenses(lenses: Sequence[Camera], views: Sequence[View]) -> list[View]:
    """The views under their own names, each with its lens. A single lens serves them all."""
    paths = [view.footage for view in views]
    by_path = {view.footage: view.camera for view in match_footage(lenses, paths)} if len(lenses) > 1 else {}
    found = [_sized(by_path.get(path, lenses[0]), path) for path in paths]
    return [
        replace(view, camera=replace(lens, name=view.camera.name), guessed_lens=False)
        for view, lens in zip(views, found)
    ]


def find_footage(paths: Sequence[Path]) -> list[Path]:
    """One path a camera: a folder or file that holds several cameras' footage is opened up."""
    found = []
    if len(paths) == 1 and (trial := opencap.trial_footage(Path(paths[0]))):
        return trial
    for path in map(Path, paths):
        if not file_on_disk(path).exists():
            raise InputError(f"{path} does not exist. Check the path.")
        held = _held_by(path, depth=2) if path.is_dir() else [path]
        if not held:
            raise InputError(f"{path} holds no videos, images or keypoints. Choose the footage's folder.")
        found += [each for one in held for each in camera_paths(one)]
    if len({path.resolve() for path in found}) < len(found):
        raise InputError("The same footage is given twice. Give each camera its own.")
    return without_later_chapters(found)


def split_tiles(paths: Sequence[Path], columns: int, rows: int) -> list[Path]:
    """A crop for each camera of footage that holds several in a grid, in reading order."""
    if columns * rows == 1:
        return list(paths)
    crops = []
    for path in find_footage(paths):
        if not is_footage(path) or split_crop(path)[1]:
            raise InputError(f"{path.name} cannot be split into tiles. Choose a whole video, or images.")
        footage = open_footage(path)
        tiles = grid(footage.size, columns, rows)
        open_footage(with_crop(path, tiles[0]))  # refuses tiles that are too small
        # Three cameras leave the fourth tile empty. A camera may also take a moment to start.
        contrast = np.zeros(len(tiles))
        for _, picture in footage.pictures(range(0, min(len(footage), _BLANK_FRAMES), 15)):
            for index, (left, top, width, height) in enumerate(tiles):
                tile = picture[top : top + height, left : left + width][height // 8 : -height // 8 : 4]
                contrast[index] = max(
                    contrast[index], tile[:, width // 8 : -width // 8 : 4].std((0, 1)).max()
                )
            if contrast.min() > _BLANK_CONTRAST:
                break
        shown = (contrast > _BLANK_CONTRAST) | (contrast.max() <= _BLANK_CONTRAST)
        crops += [with_crop(path, tile) for tile, is_shown in zip(tiles, shown, strict=True) if is_shown]
    return crops


def guessed_views(paths: Sequence[Path]) -> list[View]:
    """Views of cameras about which nothing is known, named after their footage."""
    paths = find_footage(paths)
    files, names = [split_crop(path)[0] for path in paths], []
    for index, file in enumerate(files):
        tile = f"_{files[: index + 1].count(file)}" if files.count(file) > 1 else ""
        names.append(_stem(file).replace("#", "_") + tile)
    if len(set(names)) < len(names):
        # The nearest folders that tell them apart.
        levels = zip(*(reversed(path.absolute().parts[:-1]) for path in paths))
        folders = next(
            (level for level in levels if len(set(level)) > 1), [p.absolute().parent.name for p in paths]
        )
        names = [f"{folder}_{name}" for folder, name in zip(folders, names, strict=True)]
    return [
        View(guessed_camera(name, footage_size(path)), path, guessed_lens=True, guessed_pose=True)
        for name, path in zip(names, paths)
    ]


def guessed_camera(name: str, size: tuple[int, int]) -> Camera:
    """A level phone at chest height that looks along +Y at the origin."""
    position, target = np.array([0.0, -4.0, 1.2]), np.array([0.0, 0.0, 1.2])
    return aimed_camera(name, position, target, size, _GUESSED_FOCAL_LENGTH * max(size))


def footage_size(path: Path) -> tuple[int, int]:
    """Keypoints seldom state a size: theirs is the smallest common one that holds them."""
    if is_footage(path):
        return open_footage(path).size
    keypoints = read_keypoints(path)
    seen = keypoints.points[keypoints.confidence > 0]
    width, height = np.percentile(seen, 99.5, axis=0) if len(seen) else (1, 1)
    sizes = [size for wide in _COMMON_SIZES for size in (wide, wide[::-1])]
    return keypoints.size or next(
        (s for s in sizes if s[0] >= width and s[1] >= height), (int(width), int(height))
    )


def pair_by_name(names: Sequence[str], paths: Sequence[Path]) -> dict[int, int]:
    """The path's index for each name's index, by the strictest rule that pairs the most."""
    wanted = [_words(name) for name in names]
    stems = [_words(_stem(split_crop(path)[0])) for path in paths]
    folders = [_words("/".join(path.absolute().parts[-4:-1])) for path in paths]
    rules: list[tuple[list[Words], Callable[[Words, Words], bool]]] = [
        (stems, lambda name, stem: name == stem),
        (stems, lambda name, stem: _contains(stem, name) or _contains(name, stem)),
        (folders, lambda name, folder: len(name) > 1 and _contains(folder, name)),
        (stems, lambda name, stem: _last_number(name) == _last_number(stem) is not None),
    ]
    best: dict[int, int] = {}
    for offered, agree in rules:
        hits = np.array([[agree(name, words) for words in offered] for name in wanted], dtype=bool)
        unique = hits & (hits.sum(0) == 1) & (hits.sum(1, keepdims=True) == 1)
        if unique.sum() > len(best):
            best = dict(np.argwhere(unique).tolist())
    return best


def _completed_by_order(pairs: dict[int, int], paths: list[Path]) -> dict[int, int]:
    patterns = {re.sub(r"\d+", "", path.name.casefold()) for path in paths}
    # One series of which only a part agrees, such as cam1..4 for cam_0..3, is just counted differently.
    pairs = {} if len(patterns) == 1 else pairs
    spare = (index for index in range(len(paths)) if index not in pairs.values())
    return {camera: pairs[camera] if camera in pairs else next(spare) for camera in range(len(paths))}


def _held_by(folder: Path, depth: int) -> list[Path]:
    if videos := [name for name in names_in(folder) if name.lower().endswith(tuple(VIDEO_SUFFIXES))]:
        return [folder / name for name in sorted(videos, key=natural_key)]
    if is_keypoints(folder):
        return [folder]
    if depth and (videos_of_trial := opencap.session_footage(folder)):
        return videos_of_trial
    entries = list_folder(folder)
    subfolders = {entry.name.lower(): entry for entry in entries if entry.is_dir()} if depth else {}
    for name in _FOOTAGE_FOLDERS:
        if name in subfolders and (held := _held_by(subfolders[name], depth - 1)):
            return held
    if files := [entry for entry in entries if entry.is_file() and is_keypoints(entry)]:
        return files
    held = [path for subfolder in subfolders.values() for path in _held_by(subfolder, depth - 1)]
    return [folder] if len(held) < 2 and is_footage(folder) else held


def _sized(camera: Camera, path: Path) -> Camera:
    if 0 not in camera.size:
        return camera
    if is_footage(path):
        return replace(camera, size=calibrated_size(camera, open_footage(path)))
    width, height = np.maximum(2 * camera.matrix[:2, 2] + 1, 1)
    return replace(camera, size=(round(width), round(height)))


def calibrated_size(camera: Camera, footage: Footage) -> tuple[int, int]:
    """For a calibration that states none: the footage's, in its stored pixels if the lens is in those."""
    squeezed = replace(camera, size=footage.stored_size).is_squeezed_from(footage.size)
    return footage.stored_size if squeezed else footage.size


def _stem(path: Path) -> str:
    return path.name if path.is_dir() or "#" in path.suffix else path.stem


def _words(name: str) -> Words:
    words = re.findall(r"[0-9]{1,18}|[^\W\d_]+", name.casefold())
    return tuple(int(word) if word.isascii() and word.isdigit() else word for word in words)


def _contains(whole: Words, part: Words) -> bool:
    return bool(part) and any(whole[start : start + len(part)] == part for start in range(len(whole)))


def _last_number(words: Words) -> int | None:
    return next((word for word in reversed(words) if isinstance(word, int)), None)


def _listed(names: list[str]) -> str:
    return f"{len(names)}: {', '.join(names[:8])}{', ...' if len(names) > 8 else ''}"
