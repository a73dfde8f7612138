import os
from pathlib import Path

import numpy as np
from kinesolve.core.video.detection.record import NAME_LENGTH, load_record, trim_cache

VERSION_1 = Path(__file__).with_name("version_1.npz")


def test_a_cache_of_version_1_opens():
    record = load_record(VERSION_1, frames=4)
    (person,) = record.people[0]
    assert (record.covered.tolist(), record.people[2]) == ([True, True, True, False], [])
    assert (person.points[1].tolist(), person.confidence[0], person.crop.radius) == ([2, 3], 0.75, 25)


def test_a_cache_of_a_later_version_counts_as_empty(tmp_path):
    np.savez(tmp_path / "later.npz", **dict(np.load(VERSION_1)) | {"format_version": 99})
    assert not load_record(tmp_path / "later.npz", frames=4).covered.any()


def test_a_full_cache_drops_what_was_used_longest_ago(tmp_path):
    used, unused, new = (tmp_path / f"{letter * NAME_LENGTH}.npz" for letter in "abc")
    foreign = tmp_path / "take.npz"
    for seconds, path in enumerate((foreign, used, unused, new)):
        path.write_bytes(VERSION_1.read_bytes())
        os.utime(path, (1e9 + seconds, 1e9 + seconds))
    load_record(used, frames=4)
    trim_cache(tmp_path, most_bytes=2 * used.stat().st_size)
    assert set(tmp_path.iterdir()) == {foreign, used, new}
