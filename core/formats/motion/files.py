"""Any motion file: our takes, AMASS, and what one-camera estimators write."""

from __future__ import annotations

from pathlib import Path

from ...body.model import BodyModel
from ...body.motion import Motion
from ...errors import InputError
from ...log import logged_stage
from ..io.archives import read_npz
from ..io.files import reading
from ..io.safe_pickle import read_pickle
from ..io.text import read_start
from .estimates import per_frame, pickled, smpl_codec
from .estimates.estimate import Estimate, to_motions
from .estimates.upright import SourceAxes, stand_up
from .take import parse_take, source_body

_ARCHIVES, _PICKLES = (".npz", ".smpl"), (".pkl", ".pt", ".pth")
MOTION_SUFFIXES = (*_ARCHIVES, *_PICKLES, ".json")
_KNOWN = "a take or AMASS .npz, a .smpl file, or the output of WHAM, GVHMR, GLAMR, ROMP or EasyMocap"


@logged_stage("Reading motion")
def read_motions(path: Path, model: BodyModel, fps: float | None = None) -> tuple[list[Motion], list[str]]:
    """One Motion a person, upright, and notes on what was assumed. `fps` is for files that state no rate."""
    path = Path(path)
    suffix = path.suffix.lower()
    estimates: list[Estimate] | None = None
    with reading(path, "motion"):
        path.stat()
        if path.is_dir() or suffix == ".json":
            estimates = per_frame.read_series(per_frame.series(path)) if is_motion_file(path) else None
        elif suffix in _PICKLES:
            content = read_pickle(path)
            if isinstance(content, dict) and "poses" in content:
                return _take(content, path, model, fps)
            estimates = pickled.parse(content)
        elif suffix in _ARCHIVES:
            arrays = read_npz(path, objects=True)
            if "poses" in arrays or "trans" in arrays:
                return _take(arrays, path, model, fps)
            if "bodyPose" in arrays:
                estimates = smpl_codec.parse(arrays)
            elif "results" in arrays:
                estimates = per_frame.read_series(per_frame.series(path))
        if estimates is None:
            raise InputError(f"{path.name} holds no motion that can be read. Choose {_KNOWN}.")
        return to_motions(estimates, path, model, fps)


def is_motion_file(path: Path) -> bool:
    """A quick look, which does not promise that the file is sound."""
    if path.is_dir():
        return any(map(is_motion_file, per_frame.series(path)[:200]))
    suffix = path.suffix.lower()
    return '"rh"' in read_start(path).lower() if suffix == ".json" else suffix in MOTION_SUFFIXES


def _take(arrays: dict, path: Path, model: BodyModel, fps: float | None) -> tuple[list[Motion], list[str]]:
    motion, notes = parse_take(arrays, path, model, fps)
    if "format_version" in arrays:
        return [motion], notes
    # Other tools also write AMASS's keys with Y up.
    motions, axis_notes = stand_up(
        [motion], SourceAxes.USUALLY_Z_UP, source_body(arrays).loses_shape_on(model)
    )
    return motions, notes + axis_notes
