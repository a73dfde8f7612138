import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinesolve.core.errors import InputError
from kinesolve.core.formats.bone_preset import BonePreset, read_preset, write_preset
from kinesolve.core.retarget.mapping.names import match_bones
from kinesolve.core.retarget.mapping.parts import LABELS

VERSION_1 = Path(__file__).parent / "fixtures" / "bone_map_v1.json"
BONES = {"root": "Wurzel", "pelvis": "Hüfte", "left_hip": "mixamorig:LeftUpLeg", "left_knee": 'shin "L"'}
NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=20)


def test_version_1_opens():
    assert read_preset(VERSION_1) == BonePreset(BONES, knows_fingers=False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_preset_saved_by_another_editor_opens(tmp_path, encoding):
    text = VERSION_1.read_text(encoding="utf-8").replace("left_hip", "Left Hip").replace("\n", "\r\n")
    (tmp_path / "map.json").write_bytes(text.encode(encoding))
    assert read_preset(tmp_path / "map.json").bones == BONES


@given(bones=st.dictionaries(st.sampled_from(list(LABELS)), NAMES, min_size=1))
def test_any_names_come_back(tmp_path_factory, bones):
    path = tmp_path_factory.mktemp("presets") / "map.json"
    write_preset(path, BonePreset(bones))
    assert read_preset(path) == BonePreset(bones)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "newer Kinesolve"),
        ({"adjustments": [1]}, "unreadable adjustments"),
        ({"adjustments": {"arm_spacing": float("nan")}}, "no proper angle for 'arm_spacing'"),
        ({"adjustments": {"posture": "bent"}}, "unknown posture"),
        ({"adjustments": {"offsets": {"head": [1, 2]}}}, "three angles"),
        ({"format_version": "one"}, "not a bone map"),
        ({"format": None}, "not a bone map"),
        ({"bones": []}, "maps no bones"),
        ({"bones": {"tail": "a"}}, "unknown body part 'tail'"),
        ({"bones": {"head": 3}}, "no proper bone name for 'head'"),
        ({"bones": {"head": "a\ud800"}}, "no proper bone name"),
    ],
)
def test_a_bad_preset_is_refused_by_name(tmp_path, change, message):
    (tmp_path / "map.json").write_text(json.dumps(json.loads(VERSION_1.read_bytes()) | change))
    with pytest.raises(InputError, match=f"map.json .*{message}"):
        read_preset(tmp_path / "map.json")


def test_a_preset_fits_a_rig_with_another_prefix():
    assert match_bones(BONES, ["mixamorig7:LeftUpLeg", "Wurzel"]) == {
        "root": "Wurzel",
        "left_hip": "mixamorig7:LeftUpLeg",
    }
