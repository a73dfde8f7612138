"""Short videos for tests, since the detector costs a tenth of a second a picture."""

import cv2
from kinesolve.core.video.input.footage import open_footage


def write_video(path, pictures, fps=60.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"mp4v"), fps, pictures[0].shape[1::-1])
    for picture in pictures:
        writer.write(picture)
    writer.release()
    return path


def balance_pictures(data, camera, frames):
    """At half size. Cameras count from 1."""
    footage = open_footage(data / "video" / "balance-4cam" / "videos" / f"cam0{camera}.mp4")
    half = footage.size[0] // 2, footage.size[1] // 2
    return [
        cv2.resize(picture, half, interpolation=cv2.INTER_AREA) for _, picture in footage.pictures(frames)
    ]


def balance_clips(data, folder, frames=range(8)):
    """The real capture's calibration, and `folder` with the start of its four videos."""
    for camera in range(1, 5):
        write_video(folder / f"cam0{camera}.mp4", balance_pictures(data, camera, frames))
    return data / "video" / "balance-4cam" / "calibration" / "Calib.qca.txt", folder
