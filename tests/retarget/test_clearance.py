from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.core.retarget.binding import bind
from kinesolve.core.retarget.mapping.automap import map_bones
from kinesolve.core.retarget.transfer.proportions import transfer

from benchmarks.retarget_scores import limb_errors, source_joints
from benchmarks.skeletons import humanoid, reproportioned

STANDING = built_in_body().t_pose(3, 30.0)
SKELETON = STANDING.skeleton


def turned(motion, **turns):
    rotations = motion.rotations.copy()
    for name, turn in turns.items():
        joint = SKELETON.index(name)
        rotations[:, joint] = quaternions.multiply(
            rotations[:, joint], quaternions.from_rotvec(np.array(turn))
        )
    return replace(motion, rotations=rotations)


@pytest.mark.parametrize("floor", [0.0, -1.0])
def test_a_fat_character_lies_on_its_belly_and_not_on_its_pack(floor):
    sketch = humanoid(reproportioned(SKELETON, {"knee": 0.5, "ankle": 0.5}))
    belly_and_pack = sketch.heads["spine2"] * (0, 0, 1) + np.array([[0, -0.22, 0], [0, 0.6, 0]])
    rig = replace(sketch.rig(), skin=belly_and_pack)
    lying = replace(turned(STANDING, pelvis=(np.pi / 2, 0, 0)), root=np.tile([0, 0, floor + 0.12], (3, 1)))
    played = source_joints(transfer(lying, bind(rig, map_bones(rig))))
    assert played[0, [0, 4], 2].min() - floor / 2 == pytest.approx(0.22, abs=0.04)
    assert limb_errors(source_joints(lying), played).max() < 0.001


def test_long_arms_stay_out_of_the_floor():
    bowing = turned(STANDING, spine1=(2.4, 0, 0), left_elbow=(0, -0.2, 0))
    wrist, shoulder, collar = SKELETON.indices("left_wrist", "left_shoulder", "left_collar")
    down = quaternions.rotate(
        quaternions.conjugate(SKELETON.to_world(bowing.rotations)[0, collar]), np.array([0, 0, -1.0])
    )
    bowing.rotations[:, shoulder] = quaternions.between(np.array([1.0, 0, 0]), down)
    rig = humanoid(reproportioned(SKELETON, {"elbow": 1.75, "wrist": 1.75}), fingers=1).rig()
    binding = bind(rig, map_bones(rig))
    free, clear = (
        transfer(bowing, binding, plant_feet=on).joints()[0, wrist : wrist + 3 : 2, 2] for on in (False, True)
    )
    assert bowing.joints()[0, wrist, 2] > 0.1
    assert free.max() < -0.04
    assert clear.min() > -0.01
