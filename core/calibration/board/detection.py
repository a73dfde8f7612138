"""Finds a board's corners in pictures, also when it is printed white on black or seen from behind."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from ..settings import BOARD
from .pattern import Board

_REFINE = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 0.01)


class BoardFinder:
    """Use one for all cameras: the first clear view settles how the board was printed and counted."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self._settled = False
        self._looks = [(inverted, mirrored) for inverted in (False, True) for mirrored in (False, True)]

    def find(self, picture: np.ndarray, thorough: bool = False) -> np.ndarray | None:
        """(K, 2) pixels of `self.board.corners`, NaN where unseen; None without a board."""
        grey = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY) if picture.ndim == 3 else picture
        for look in [look for look in self._looks if self.board.dictionary or not look[1]]:
            inverted, mirrored = look
            shown = cv2.bitwise_not(grey) if inverted else grey
            shown = cv2.flip(shown, 1) if mirrored else shown
            corners = self._charuco(shown) if self.board.dictionary else self._checker(shown, thorough)
            if corners is not None:
                self._looks = [look] + [
                    other for other in self._looks if other != look and other[0] == inverted
                ]
                corners = _refined(shown, corners, self.board)
                return corners * (-1, 1) + (grey.shape[1] - 1, 0) if mirrored else corners
        return None

    def _charuco(self, grey: np.ndarray) -> np.ndarray | None:
        markers, ids, _ = cv2.aruco.ArucoDetector(self.board.markers()).detectMarkers(grey)
        if ids is None or len(ids) < (
            3 if self._settled else 5 if self.board.columns * self.board.rows > 12 else 4
        ):
            return None
        if not self._settled:
            turned = replace(self.board, columns=self.board.rows, rows=self.board.columns)
            layouts = [
                replace(board, legacy=legacy) for board in (self.board, turned) for legacy in (False, True)
            ]
            misfits = [_misfit(layout, markers, ids) for layout in layouts]
            if min(misfits) > BOARD.worst_layout:
                return None
            self.board = next(
                board for board, misfit in zip(layouts, misfits) if misfit < 1.5 * min(misfits) + 0.01
            )
        detector = cv2.aruco.CharucoDetector(self.board.charuco())
        found, numbers, _, _ = detector.detectBoard(grey, markerCorners=markers, markerIds=ids)
        if numbers is None or len(numbers) < min(BOARD.fewest_corners, len(self.board.corners)):
            return None
        if np.linalg.matrix_rank(np.diff(self.board.corners[numbers.ravel()], axis=0), 1e-6) < 2:
            return None
        self._settled = True
        corners = np.full((len(self.board.corners), 2), np.nan)
        corners[numbers.ravel()] = found.reshape(-1, 2)
        return corners

    def _checker(self, grey: np.ndarray, thorough: bool) -> np.ndarray | None:
        scale = min(1.0, BOARD.search_size / max(grey.shape))
        small = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE | cv2.CALIB_CB_FAST_CHECK
        found, corners = cv2.findChessboardCorners(small, self.board.grid, flags=flags)
        if not found and thorough:
            found, corners = cv2.findChessboardCornersSB(small, self.board.grid)
        if not found:
            return None
        grid = (corners.reshape(*self.board.grid[::-1], 2).astype(float) + 0.5) / scale - 0.5
        (ax, ay), (bx, by) = grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]
        grid = grid if ax * by > ay * bx else grid[::-1]
        # Start at a dark square, so that all cameras agree on a board whose ends differ.
        x, y = np.rint((grid[:-1, :-1] + grid[1:, 1:]) / 2).astype(int).reshape(-1, 2).T
        even = np.indices(np.array(grid.shape[:2]) - 1).sum(0).ravel() % 2 == 0
        return (grid if grey[y, x][even].mean() < grey[y, x][~even].mean() else grid[::-1, ::-1]).reshape(
            -1, 2
        )


def _misfit(board: Board, markers: tuple[np.ndarray, ...], ids: np.ndarray) -> float:
    """How far, in squares, the markers are from where this layout has them."""
    places = np.array(board.charuco().getObjPoints())[..., :2]
    known = ids.ravel() < len(places)
    if known.sum() < max(4, 0.8 * len(ids)):
        return np.inf
    seen, wanted = np.array(markers)[known].reshape(-1, 1, 2), places[ids.ravel()[known]].reshape(-1, 1, 2)
    homography = cv2.findHomography(seen, wanted)[0]
    return (
        np.inf
        if homography is None
        else float(np.abs(cv2.perspectiveTransform(seen, homography) - wanted).mean())
    )


def _refined(grey: np.ndarray, corners: np.ndarray, board: Board) -> np.ndarray:
    """To a fraction of a pixel, in a window that keeps clear of the next corner and of the markers."""
    seen = np.isfinite(corners[:, 0])
    apart = np.linalg.norm(corners[seen, None] - corners[seen], axis=-1)
    clear = 0.35 if board.dictionary is None else (1 - board.marker_share) / 2
    radius = int(np.clip(clear * apart[apart > 0].min(initial=1e3), 4, 11))
    inside = np.clip(corners[seen], 0, np.array(grey.shape[::-1]) - 1).astype(np.float32, order="C")
    refined = corners.copy()
    refined[seen] = cv2.cornerSubPix(
        grey, inside.reshape(-1, 1, 2), (radius, radius), (-1, -1), _REFINE
    ).reshape(-1, 2)
    return refined
