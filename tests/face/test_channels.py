"""A face goes wherever its take goes, and its blinks stay sharp."""

import numpy as np
import pytest
from kinesolve.core.body.face_units import UNITS
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cleanup.filtering import filter_motion
from kinesolve.core.cleanup.loops import close_loop
from kinesolve.core.cleanup.ranges import mix
from kinesolve.core.cleanup.seams import join
from kinesolve.core.errors import InputError
from kinesolve.core.face.curves import sampled
from kinesolve.core.formats.motion.export import exported
from kinesolve.core.formats.motion.take import read_take, write_take

from tests.support.faces import BLINK, JAW, acting
from tests.support.motions import stroll

FACE, BODY = acting(), stroll(60, 30.0)
TAKE = BODY.with_face(FACE)


def test_a_take_file_holds_the_face_under_arkits_names(tmp_path):
    write_take(path := tmp_path / "take.npz", TAKE, built_in_body())
    arrays = dict(np.load(path))
    assert arrays["face"].shape == (60, 52) and "channels" not in arrays
    assert arrays["face"][20, list(arrays["face_names"]).index("eyeBlinkLeft")] == 1
    np.savez(path, **arrays | {"face": arrays["face"][:, ::-1], "face_names": arrays["face_names"][::-1]})
    assert np.allclose(read_take(path, built_in_body()).face, FACE)
    np.savez(path, **arrays | {"face_names": np.array(["smirk", *UNITS[1:]])})
    with pytest.raises(InputError, match="smirk"):
        read_take(path, built_in_body())


def test_a_take_without_a_face_gets_none(tmp_path):
    write_take(
        path := tmp_path / "take.npz", join(filter_motion(BODY), close_loop(BODY, 10), 5), built_in_body()
    )
    assert "face" not in np.load(path)


def test_a_mirror_winks_with_the_other_eye_and_looks_the_other_way():
    channels = TAKE.mirrored().channels
    assert (channels["eyeBlinkLeft"][20], channels["eyeBlinkRight"][20]) == (0, 1)
    assert (channels["eyeLookOutRight"][-1], channels["eyeLookOutLeft"][-1]) == (1, 0)


def test_the_filter_calms_jitter_and_keeps_a_blink():
    noisy = FACE + np.random.default_rng(0).normal(0, 0.02, FACE.shape)
    filtered = filter_motion(BODY.with_face(noisy)).face
    assert np.abs(filtered - FACE).mean() < 0.65 * np.abs(noisy - FACE).mean()
    assert np.allclose(filtered[18:23, BLINK], (0, 0.5, 1, 0.5, 0), atol=0.06)


def test_a_long_blend_halves_no_blink():
    looped, joined = close_loop(TAKE, 59).face, join(BODY, TAKE, 25).face
    assert np.allclose(looped[-1], FACE[0]) and np.allclose(looped[:50], FACE[:50])
    assert np.abs(np.diff(looped[:, JAW])).max() < 0.2
    assert not joined[:40].any() and np.allclose(joined[35 + 18 :], FACE[18:])


def test_the_face_goes_with_the_head_when_a_result_is_confined():
    head = np.array(BODY.skeleton.names) == "head"
    assert np.allclose(mix(BODY, TAKE, np.full(60, 0.5), head).face, FACE / 2)
    assert not mix(BODY, TAKE, np.ones(60), ~head).face.any()


def test_a_lost_face_eases_to_neutral_and_a_short_loss_is_bridged():
    seen = np.r_[0:10, 12:20, 60:70]
    jaw = sampled(np.ones((len(seen), 1)), seen / 30, np.arange(90) / 30)[:, 0]
    assert jaw[:20].min() == 1 and jaw[28:52].max() == 0 == jaw[-1]
    assert np.abs(np.diff(jaw)).max() < 0.25


def test_smplx_gets_the_jaw_and_the_eyes():
    jaw, left, right = exported(TAKE, built_in_body(), "smplx").poses()[-1, 22:25]
    assert jaw[0] > 0.3 and np.allclose([left, right], (0, 0.61, 0))
