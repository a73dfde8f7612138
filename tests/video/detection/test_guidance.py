"""What the cameras tell each other, on exact projections."""

import numpy as np
from kinesolve.core.video.detection.guidance import agreed_bodies, is_bystander
from kinesolve.core.video.detection.people import Crop, Person

from benchmarks.simulation import coco_points, ring_cameras
from tests.support.motions import stroll

CAMERAS = ring_cameras(4)
POSE = coco_points(stroll(2))[0]


def sighting(camera, place=(0.0, 0.0, 0.0)):
    points = POSE + place
    hips = points[11:13].mean(0)
    centre, top = camera.project(np.array([hips, hips + [0, 0, 1.0]]))
    return Person(camera.project(points), np.ones(17), np.zeros((17, 3)), Crop(centre, top - centre))


def test_two_cameras_give_the_crops_of_two_people_in_the_others():
    places = [(0.0, 0.0, 0.0), (1.0, -0.8, 0.0)]
    people = [
        [sighting(CAMERAS[0], place) for place in places],
        [sighting(CAMERAS[1], place) for place in places[::-1]],
    ]
    bodies = agreed_bodies(CAMERAS, [*people, [], []])
    assert len(bodies) == 2
    for body in bodies:
        place = places[people[0].index(body.seen[0])]
        assert all(
            body.crop_in(camera).differs_from(sighting(camera, place).crop) < 0.1 for camera in CAMERAS[2:]
        )


def test_different_people_in_two_cameras_make_no_body():
    assert agreed_bodies(CAMERAS[:2], [[sighting(CAMERAS[0])], [sighting(CAMERAS[1], (0.0, 0.0, 0.8))]]) == []


def test_someone_close_to_one_camera_does_not_displace_the_performer():
    close = CAMERAS[0].position * [0.55, 0.55, 0]
    people = [[sighting(camera), sighting(camera, close)] for camera in CAMERAS]
    performer, passer = people[0]
    assert passer.crop.radius > 1.8 * performer.crop.radius
    for seen in (people, [people[0], *([both[0]] for both in people[1:])]):
        assert not is_bystander(performer, False, people[0], agreed_bodies(CAMERAS, seen), performers=1)


def test_a_distant_onlooker_is_a_bystander_unless_two_performers_are_wanted():
    people = [[sighting(camera)] for camera in CAMERAS]
    people[0].append(onlooker := sighting(CAMERAS[0], (-2.0, -3.5, 0.0)))
    bodies = agreed_bodies(CAMERAS, people)
    assert is_bystander(onlooker, False, people[0], bodies, performers=1)
    assert not is_bystander(onlooker, False, people[0], bodies, performers=2)
