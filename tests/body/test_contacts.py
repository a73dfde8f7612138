from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.contacts import SOLES, SUPPORT_NAMES, Contacts, Kind, Partner
from kinesolve.core.body.fingers import with_fingers
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.body.supports import Supports
from kinesolve.core.cleanup.loops import close_loop
from kinesolve.core.cleanup.seams import join
from kinesolve.core.errors import InputError
from kinesolve.core.fitting.pose import fit_motion
from kinesolve.core.fitting.terms.contacts import ContactSigmas, Ground, contact_terms
from kinesolve.core.fitting.terms.rotations import HoldRotations
from kinesolve.core.formats.motion.take import read_take, write_take
from kinesolve.core.geometry import quaternions

PALM = SUPPORT_NAMES.index("left_palm")
SIGMAS = ContactSigmas(slide=0.01, floor=0.001, body_floor=0.01)


def standing(frames=20):
    skeleton = built_in_body().skeleton(None)
    rotations = quaternions.identity(frames, len(skeleton))
    rotations[:, 0] = quaternions.Z_UP_FROM_Y_UP
    return Motion(skeleton, rotations, np.tile([0.0, 0.0, 1.0], (frames, 1)), 30.0)


def annotated():
    planted, touched = np.zeros((20, len(SUPPORT_NAMES))), np.zeros((20, len(SUPPORT_NAMES)), int)
    planted[:10, 0], planted[5:, PALM], touched[5:, PALM] = 1.0, 0.5, 1
    partners = Partner(), Partner(Kind.OWN_BODY, part="right_knee")
    contacts = Contacts(planted, planted * (touched == 0), touched, partners)
    return replace(standing(), contacts=contacts, channels={"doubt": np.arange(20.0), "left_x": np.ones(20)})


def test_contacts_and_channels_follow_the_frames():
    motion = annotated()
    assert motion[8:12].contacts.planted[:, 0].tolist() == [1, 1, 0, 0]
    doubled = with_fingers(motion).resampled(60.0)
    assert doubled.contacts.planted[:, 0].sum() == 19
    assert np.allclose(doubled.channels["doubt"], np.arange(39) / 2)
    assert len(close_loop(motion, 5).contacts) == 20
    with pytest.raises(ValueError, match="5 frames"):
        replace(motion, rotations=motion.rotations[:5], root=motion.root[:5])


def test_a_mirror_swaps_the_supports_and_what_they_touch():
    mirrored = annotated().mirrored()
    touch = mirrored.contacts.planted_on(Kind.OWN_BODY)
    assert [SUPPORT_NAMES[n] for n in np.flatnonzero(touch.any(0))] == ["right_palm"]
    assert mirrored.contacts.partners[1].part == "left_knee" and "right_x" in mirrored.channels
    assert mirrored.contacts.on_floor[0, SOLES].tolist() == [0, 0, 1, 0]


def test_joined_motions_keep_their_own_partners():
    joined = join(annotated(), annotated().mirrored(), 4)
    contacts = joined.contacts
    assert len(contacts) == len(joined.channels["doubt"]) == 36
    assert contacts.partners[contacts.touched[10, PALM]].part == "right_knee"
    assert contacts.partners[contacts.touched[30, PALM + 1]].part == "left_knee"


def test_a_take_file_keeps_contacts_and_channels(tmp_path):
    motion, model = annotated(), built_in_body()
    write_take(tmp_path / "take.npz", motion, model)
    read = read_take(tmp_path / "take.npz", model)
    for name in ("planted", "on_floor", "touched", "partners"):
        assert np.array_equal(getattr(read.contacts, name), getattr(motion.contacts, name))
    assert {k: v.tolist() for k, v in read.channels.items()} == {
        k: v.tolist() for k, v in motion.channels.items()
    }

    arrays = dict(np.load(tmp_path / "take.npz"))
    np.savez(tmp_path / "cut.npz", **{**arrays, "contacts": arrays["contacts"][:5]})
    with pytest.raises(InputError, match="cut.npz.*contacts"):
        read_take(tmp_path / "cut.npz", model)
    write_take(tmp_path / "plain.npz", standing(), model)
    assert read_take(tmp_path / "plain.npz", model).contacts is None


def held(motion, contacts, ground, **options):
    supports = Supports.of(motion.skeleton)
    terms = contact_terms(supports, contacts, motion.fps, SIGMAS, ground, **options)
    fitted = fit_motion(motion, [*terms, HoldRotations(motion.rotations, 100.0)], iterations=30)
    return supports.centres.positions(fitted)[:, SOLES]


def test_planted_soles_lie_on_the_floor_and_ride_the_belt():
    belt = np.tile([0.0, 0.3, 0.0], (20, 1))
    soles = held(standing(), Contacts.of(np.ones((20, 4))), Ground(floor=0.2, belt=belt))
    assert np.abs(soles[..., 2] - 0.2).max() < 1e-3
    assert np.abs(np.diff(soles, axis=0) * 30 - belt[0]).max() < 0.005


def test_free_supports_stay_out_of_the_floor_unless_stairs_lead_under_it():
    free, sunken = Contacts.of(np.zeros((20, 4))), np.repeat([0.0, -0.5], 10)
    heights = held(standing(), free, Ground(floor=0.3, sunken=sunken))[..., 2].min(1)
    assert heights[:10].min() > 0.299 and heights[10:].max() < 0.2
