import os
from pathlib import Path

import numpy as np
from kinesolve.core.observations.silhouette import Silhouette
from kinesolve.core.video.cache import NAME_LENGTH, trim_cache
from kinesolve.core.video.detection.people import Crop, Person
from kinesolve.core.video.detection.record import Record, load_record, save_record

VERSION_1 = Path(__file__).with_name("version_1.npz")


def write_record(path):
    outline = Silhouette(np.packbits(np.eye(8, dtype=bool), axis=1), np.eye(2, 3))
    crop = Crop(np.zeros(2), np.array([0.0, -25.0]))
    person = Person(np.arange(4.0).reshape(2, 2), np.full(2, 0.75), np.zeros((2, 3)), crop, outline)
    save_record(
        path, Record(np.array([True, True, True, False]), np.zeros(4, bool), "", {0: [person], 2: []})
    )


def test_a_cache_keeps_what_was_detected(tmp_path):
    write_record(tmp_path / "cache.npz")
    record = load_record(tmp_path / "cache.npz", frames=4)
    (person,) = record.people[0]
    assert (record.covered.tolist(), record.people[2]) == ([True, True, True, False], [])
    assert (person.points[1].tolist(), person.confidence[0], person.crop.radius) == ([2, 3], 0.75, 25)
    np.testing.assert_array_equal(person.silhouette.mask, np.eye(8))


def test_a_cache_of_another_version_is_detected_anew(tmp_path):
    write_record(tmp_path / "cache.npz")
    np.savez(tmp_path / "later.npz", **dict(np.load(tmp_path / "cache.npz")) | {"format_version": 99})
    assert not load_record(tmp_path / "later.npz", frames=4).covered.any()
    assert not load_record(VERSION_1, frames=4).covered.any(), "it has no silhouettes"


def test_a_full_cache_drops_what_was_used_longest_ago(tmp_path):
    used, unused, new = (tmp_path / f"{letter * NAME_LENGTH}.npz" for letter in "abc")
    foreign = tmp_path / "take.npz"
    for seconds, path in enumerate((foreign, used, unused, new)):
        write_record(path)
        os.utime(path, (1e9 + seconds, 1e9 + seconds))
    load_record(used, frames=4)
    trim_cache(tmp_path, most_bytes=2 * used.stat().st_size)
    assert set(tmp_path.iterdir()) == {foreign, used, new}
