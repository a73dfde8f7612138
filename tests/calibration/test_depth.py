import numpy as np
import pytest
from kinesolve.core.calibration.camera_rig import without_pose
from kinesolve.core.calibration.depth.take import read_depth_take
from kinesolve.core.calibration.depth.wand import calibrate_by_wand
from kinesolve.core.cli.main import main
from kinesolve.core.errors import InputError
from kinesolve.core.formats.markers.files import read_markers

from benchmarks.depth_simulation import nearest_errors, record, ring_sensors, wand_path, world_from_take
from benchmarks.marker_simulation import wear_markers
from tests.support.motions import stroll


def test_three_sensors_give_markers_within_10_mm(tmp_path):
    sensors, motion = ring_sensors(), stroll(3, 30.0)
    truth = wear_markers(motion, "Vicon 53", np.random.default_rng(0), misplaced=True)[0].positions
    record(tmp_path / "wand", sensors, wand_path(20))
    record(tmp_path / "take", sensors, truth, motion)
    assert (
        main(
            [
                "depth",
                str(tmp_path / "take"),
                "--wand",
                str(tmp_path / "wand"),
                "-o",
                str(tmp_path / "raw.c3d"),
            ]
        )
        == 0
    )
    take = read_markers(tmp_path / "raw.c3d")
    errors = nearest_errors(world_from_take(take.positions, truth).apply(take.positions), truth)
    assert errors.mean() < 0.01 and take.seen.sum(1).min() > 42 and not take.labelled.any()

    (tmp_path / "take" / "sensor2" / "ir" / "00001.pgm").write_bytes(b"P5 1 1 255 x")
    with pytest.raises(InputError, match="00001.pgm is not a 16-bit"):
        read_depth_take(tmp_path / "take", tmp_path / "wand")


def test_a_wand_that_moves_along_a_line_is_refused():
    cameras, path = (
        [sensor.camera for sensor in ring_sensors()],
        np.outer(np.linspace(0.5, 1.5, 30), (0, 0, 1)),
    )
    with pytest.raises(InputError, match="sensor2 saw too little"):
        calibrate_by_wand(list(map(without_pose, cameras)), np.stack([c.to_camera(path) for c in cameras]))
