import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.formats.motion.skeleton_files import read_skeleton_file

BVH = """HIERARCHY
ROOT Hüfte
{
  OFFSET 0.0 0.0 0.0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT Left Leg
  {
    OFFSET 0.0 -170.0 0.0
    CHANNELS 3 Zrotation Xrotation Yrotation
    End Site
    {
      OFFSET 0.0 0.0 20.0
    }
  }
}
MOTION
Frames: 3
Frame Time: 0.033333
0.0 170.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0
0.0 170.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0
10.0 170.0 50.0 90.0 30.0 0.0 0.0 0.0 0.0
"""
HTR = """[Header] # a comment
NumFrames 2
DataFrameRate 30
EulerRotationOrder ZYX
CalibrationUnits cm
GlobalAxisofGravity Y
[SegmentNames&Hierarchy]
Left Leg\tHüfte
Hüfte\tGLOBAL
[BasePosition]
Hüfte\t0.0\t170.0\t0.0\t0.0\t0.0\t90.0\t10.0
Left Leg\t-170.0\t0.0\t0.0\t0.0\t0.0\t0.0\t20.0
[Hüfte]
1\t0.0\t0.0\t0.0\t0.0\t0.0\t0.0\t1.0
2\t10.0\t0.0\t50.0\t0.0\t-30.0\t90.0\t1.0
[Left Leg]
1\t0.0\t0.0\t0.0\t0.0\t0.0\t0.0\t1.0
2\t0.0\t0.0\t0.0\t0.0\t0.0\t0.0\t1.0
[EndOfFile]
"""
SAVED = {
    "plain": lambda text: text.encode(),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "blank lines": lambda text: text.replace("\n", " \n\n").encode("utf-8-sig"),
    "braces after names": lambda text: text.replace("\n  {", " {").encode(),
}


def read(tmp_path, suffix, data, fps=None):
    (path := tmp_path / f"walk{suffix}").write_bytes(data)
    return read_skeleton_file(path, fps)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize(("suffix", "text"), [(".bvh", BVH), (".htr", HTR)], ids=["bvh", "htr"])
def test_bones_come_out_in_metres_with_z_up(tmp_path, suffix, text, saved):
    poses, _ = read(tmp_path, suffix, SAVED[saved](text))
    assert (poses.names, poses.parents, poses.fps) == (("Hüfte", "Left Leg"), (-1, 0), 30)
    np.testing.assert_allclose(poses.heads[0], [[0, 0, 1.7], [0, 0, 0]], atol=1e-9)
    np.testing.assert_allclose(poses.heads[-1], [[0.1, -0.5, 1.7], [1.572243, 0.35, 1.7]], atol=1e-6)


@pytest.mark.parametrize(
    ("suffix", "text", "cause"),
    [
        (".bvh", BVH.replace("Frames: 3", "Frames: 9"), "cut off after 3 of 9"),
        (".bvh", BVH.replace("  }\n}", "}"), "braces"),
        (".bvh", BVH.replace("CHANNELS 3 Zrotation", "CHANNELS 2"), "9 values where 8 belong"),
        (".bvh", BVH.replace("50.0", "nan"), "not a number"),
        (".bvh", BVH.replace("0.033333", "0"), "states no frame rate"),
        (".htr", HTR[: HTR.rindex("2\t0.0")], "cut off in the frames of Left Leg"),
        (".htr", HTR.replace("GLOBAL", "Left Leg"), "cannot be read as HTR"),
    ],
    ids=range(7),
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, suffix, text, cause):
    with pytest.raises(InputError, match=f"walk{suffix}.*{cause}"):
        read(tmp_path, suffix, text.encode())
