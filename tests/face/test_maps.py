"""Which shape keys of a character show each unit."""

import json

import numpy as np
import pytest
from kinesolve.core.body.face_units import EYE_TURN, JAW_TURN, UNITS
from kinesolve.core.errors import InputError
from kinesolve.core.formats.face.face_map import FaceLink, read_face_map, write_face_map
from kinesolve.core.formats.face.vrm import read_expressions
from kinesolve.core.retarget.face.bones import bone_moves, link_rigify
from kinesolve.core.retarget.face.shape_keys import link_shape_keys


def targets(names, unit):
    return {link.target for link in link_shape_keys(names) if link.unit == unit and link.gain > 0}


@pytest.mark.parametrize(
    "spell",
    [
        str,
        str.lower,
        lambda unit: f"blendShape1.{unit}",
        lambda unit: f"AK_{UNITS.index(unit):02}_{unit[0].upper()}{unit[1:]}",
        lambda unit: unit.replace("Left", "_L").replace("Right", "_R"),
    ],
)
def test_arkits_names_in_any_spelling_need_nothing_coarser(spell):
    names = ["mouthOpen", "mouthSmile", "eyesClosed", "viseme_aa", "A", "Blink", *map(spell, UNITS)]
    assert link_shape_keys(names) == [FaceLink(unit, spell(unit)) for unit in UNITS]


@pytest.mark.parametrize(
    ("unit", "keys"),
    [
        ("eyeBlinkLeft", "Eye_Blink_L"),
        ("eyeLookInLeft", "Eye_L_Look_R"),
        ("eyeLookOutRight", "Eye_R_Look_R"),
        ("browInnerUp", "Brow_Raise_Inner_L Brow_Raise_Inner_R"),
        ("mouthPucker", "Mouth_Pucker_Up_L Mouth_Pucker_Down_R"),
        ("jawOpen", "Jaw_Open"),
        ("mouthLeft", "Mouth_L"),
    ],
)
def test_character_creator(unit, keys):
    assert targets(["V_Open", "V_Tight", "Mouth_Upper_L", "Eye_Blink", *keys.split()], unit) == set(
        keys.split()
    )


def test_each_mesh_gets_one_spelling_of_a_shape():
    links = link_shape_keys(["Jaw_Open", "jawOpen"], ["teeth.JawOpen"], ["Jaw_Open", "jawOpen"])
    assert [link.target for link in links] == ["jawOpen", "teeth.JawOpen"]


def test_vroid_and_mmd_get_vowels_and_winks(data):
    (vroid,) = json.loads((data / "face" / "vroid_key_names.json").read_text("utf-8")).values()
    assert {link.target for link in link_shape_keys(vroid)} <= set(UNITS)
    plain = [f"Face.M_F00_000_00_{name}" for name in vroid if name.startswith("Fcl_")]
    mmd = json.loads((data / "face" / "mmd_key_names.json").read_text("utf-8"))
    for unit, ours, theirs in (
        ("jawOpen", "MTH_A", "あ"),
        ("mouthPucker", "MTH_U", "う"),
        ("eyeBlinkLeft", "EYE_Close_L", "ウィンク２"),
        ("eyeBlinkRight", "EYE_Close_R", "ｳｨﾝｸ２右"),
        ("browDownLeft", "BRW_Angry", "怒り"),
    ):
        assert (targets(plain, unit), targets(mmd, unit)) == ({f"Face.M_F00_000_00_Fcl_{ours}"}, {theirs})


def test_a_vrm_file_names_its_expressions(data, tmp_path):
    expressions = read_expressions(data / "face" / "cool_loops.vrm")
    assert (targets(expressions, "jawOpen"), targets(expressions, "eyeBlinkLeft")) == ({"a"}, {"blink"})
    (tmp_path / "cut.vrm").write_bytes((data / "face" / "cool_loops.vrm").read_bytes()[:500])
    with pytest.raises(InputError, match=r"cut\.vrm"):
        read_expressions(tmp_path / "cut.vrm")


@pytest.mark.parametrize(
    "wrong", [{"unit": "smirk"}, {"gain": "1"}, {"kind": "spin"}, {"target": 3}, {"gian": 2}]
)
def test_a_face_map_is_saved_and_a_bad_link_is_named(tmp_path, wrong):
    links, path = (
        [FaceLink("jawOpen", "あ", 0.5), FaceLink("jawOpen", "Jaw", 20, "TURN")],
        tmp_path / "map.json",
    )
    write_face_map(path, links)
    assert read_face_map(path) == links
    content = json.loads(path.read_text("utf-8"))
    content["links"][1] |= wrong
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=r"map\.json, link 2"):
        read_face_map(path)


def test_rigifys_controls_shut_the_lid_and_turn_the_eye():
    heads = {
        "jaw_master": (0, -40, -60), "ORG-eye.L": (30, 0, 0), "eye.L": (30, 0, 300),
        "lid.T.L.002": (30, 9, 20), "lid.B.L.002": (30, -9, 20),
    }  # fmt: skip
    links = link_rigify({name: np.array(head) for name, head in heads.items()})
    moves = bone_moves(links, np.isin(UNITS, ["jawOpen", "eyeBlinkLeft", "eyeLookOutLeft"])[None] * 1.0)
    assert np.allclose(moves["lid.T.L.002", "SLIDE"], (0, -0.018, 0))
    assert np.allclose(moves["eye.L", "SLIDE"], (0.3 * np.tan(EYE_TURN), 0, 0), atol=1e-4)
    assert np.allclose(moves["jaw_master", "TURN"], (JAW_TURN, 0, 0), atol=1e-3)
