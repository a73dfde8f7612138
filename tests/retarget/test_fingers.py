import numpy as np
import pytest
from kinesolve.core.body.fingers import with_fingers
from kinesolve.core.body.hand import FINGERS
from kinesolve.core.body.model import built_in_body
from kinesolve.core.retarget.mapping.automap import map_bones

from benchmarks.retarget_scores import finger_bends, source_fingers
from benchmarks.skeletons import add_hands, humanoid
from tests.retarget.test_transfer import perform
from tests.support.hands import gesturing

SOURCE = gesturing(built_in_body().t_pose(5, 30.0))
STYLES = {
    "Mixamo": lambda side, finger, n: f"mixamorig:{side.title()}Hand{finger.title()}{n}",
    "Unreal": lambda side, finger, n: f"{finger}_0{n}_{side[0]}",
    "VRM": lambda side, finger, n: f"{side}{finger.replace('pinky', 'little').title()}{'PIDE'[n - 1]}",
    "Daz": lambda side, finger, n: f"{side[0]}{finger.replace('middle', 'mid').title()}{n}",
    "Biped": lambda side, finger, n: f"Bip01 {side[0].upper()} Finger{'timrp'.index(finger[0])}{n - 1 or ''}",
    "Xsens": lambda side, finger, n: (
        side.title()
        + ("First", "Second", "Third", "Fourth", "Fifth")["timrp".index(finger[0])]
        + ("PP", "MP", "DP", "End")[n - 1]
    ),
    "MMD": lambda side, finger, n: (
        "左右"[side == "right"] + "親人中薬小"["timrp".index(finger[0])] + f"指{n}"
    ),
    "none": lambda side, finger, n: f"Bone{sum(map(ord, side + finger)) * 10 + n}",
}


def handed(style="none", **options):
    sketch = humanoid()
    add_hands(sketch, SOURCE.skeleton, **options)
    for role in sketch.names:
        side, _, part = role.partition("_")
        if part[:-1] in FINGERS:
            sketch.names[role] = STYLES[style](side, part[:-1], int(part[-1]))
    return sketch


def mapped_fingers(sketch):
    role_of = {name: role for role, name in sketch.names.items()}
    found = map_bones(sketch.rig(np.random.default_rng(1)))
    return {joint: role_of[bone] for joint, bone in found.items() if joint[:-1].endswith(FINGERS)}


def played_bends(sketch, source=SOURCE):
    poses = perform(sketch, source)
    roles = [f"{side}_{finger}{n}" for side in ("left", "right") for finger in FINGERS for n in (1, 2, 3, 4)]
    points = np.stack([poses[sketch.names[role]][:, :3, 3] for role in roles], 1).reshape(-1, 2, 5, 4, 3)
    return finger_bends(np.stack([poses[f"{side}_wrist"][:, :3, 3] for side in ("left", "right")], 1), points)


@pytest.mark.parametrize("style", STYLES)
def test_every_family_of_names_and_none(style):
    found = mapped_fingers(handed(style, curl=0.3))
    assert len(found) == 30 and all(joint == role for joint, role in found.items())


@pytest.mark.parametrize("fingers", [("thumb", "index", "pinky"), ("thumb", "index", "middle", "pinky")])
def test_fewer_nameless_fingers(fingers):
    found = mapped_fingers(handed(fingers=fingers))
    assert len(found) == 6 * len(fingers) and all(joint == role for joint, role in found.items())


def test_palm_bones_are_not_phalanges():
    sketch = handed()
    for finger in ("index", "middle", "ring", "pinky"):
        head = 0.7 * sketch.heads["left_wrist"] + 0.3 * sketch.heads[f"left_{finger}1"]
        sketch.parents[f"left_{finger}1"] = sketch.add(f"b{len(sketch.heads)}", "left_wrist", head)
    assert all(joint == role for joint, role in mapped_fingers(sketch).items())


@pytest.mark.parametrize(("curl", "roll"), [(0.0, 0.0), (0.7, 0.0), (0.3, 1.2)])
def test_bends_arrive_whatever_the_rest_curl_and_the_palms_roll(curl, roll):
    sketch = handed("Unreal", curl=curl)
    sketch.turn("left_wrist", (roll, 0, 0))
    assert np.abs(played_bends(sketch) - finger_bends(*source_fingers(SOURCE))).max() < 0.5


def test_a_source_without_fingers_gives_a_relaxed_hand():
    body = built_in_body().t_pose(1, 30.0)
    relaxed = finger_bends(*source_fingers(with_fingers(body)))
    assert relaxed[0, 0, 0, 1] > 15
    assert np.abs(played_bends(handed(), body) - relaxed).max() < 0.5


def test_a_finger_of_two_bones_closes_too():
    sketch = handed("Unreal", links=2)
    sketch.names |= {role: f"{name}_end" for role, name in sketch.names.items() if role.endswith("4")}
    poses = perform(sketch, SOURCE)
    tips = np.linalg.norm(poses["middle_04_l_end"][:, :3, 3] - poses["left_wrist"][:, :3, 3], axis=-1)
    wrists, points = source_fingers(SOURCE)
    assert tips == pytest.approx(np.linalg.norm(points[:, 0, 1, 3] - wrists[:, 0], axis=-1), abs=0.01)
