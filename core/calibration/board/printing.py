"""A board as a PDF, which unlike a picture prints at its true size."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from ...errors import InputError
from ...formats.io.output import write_bytes
from .pattern import Board

_POINTS_PER_METRE = 72 / 0.0254
_MARGIN = 0.015  # metres
_PAPERS = ((0.210, 0.297), (0.297, 0.420), (0.420, 0.594), (0.594, 0.841), (0.841, 1.189))  # A4 to A0


def black_squares(board: Board) -> np.ndarray:
    """(N, 3): left, top and side of everything that is black, in squares from the top left."""
    cells = [(column, row) for row in range(board.rows) for column in range(board.columns)]
    squares = [(x, y, 1.0) for x, y in cells if (x + y) % 2 == 0]
    if board.dictionary is not None:
        bits = board.markers().markerSize + 2
        side, inset = board.marker_share / bits, (1 - board.marker_share) / 2
        for marker, (x, y) in enumerate((x, y) for x, y in cells if (x + y) % 2):
            picture = cv2.aruco.generateImageMarker(board.markers(), marker, bits)
            squares += [
                (x + inset + j * side, y + inset + i * side, side) for i, j in np.argwhere(picture == 0)
            ]
    return np.array(squares)


def write_board(path: Path, board: Board) -> None:
    """On the smallest A paper that holds it."""
    if path.suffix.lower() != ".pdf":
        raise InputError(f"A board cannot be written as {path.name}. End the name in .pdf.")
    size = board.square * np.array([board.columns, board.rows])
    papers = [np.array(paper if size[0] <= size[1] else paper[::-1]) for paper in _PAPERS]
    page = next((paper for paper in papers if (paper >= size + 2 * _MARGIN).all()), size + 2 * _MARGIN)
    unit, (width, height) = board.square * _POINTS_PER_METRE, page * _POINTS_PER_METRE
    left, top = (page + size * (-1, 1)) / 2 * _POINTS_PER_METRE
    # One path, so that no hairlines show between neighbouring squares.
    drawing = [
        f"{left + x * unit:.3f} {top - (y + s) * unit:.3f} {s * unit:.3f} {s * unit:.3f} re"
        for x, y, s in black_squares(board)
    ]
    caption = f"f BT /F 7 Tf {left:.1f} 16 Td ({board}   Print at 100%, and measure a square.) Tj ET"
    content = "\n".join([*drawing, caption])
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1>>",
        f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 {width:.2f} {height:.2f}]/Contents 4 0 R"
        "/Resources<</Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>>>",
        f"<</Length {len(content)}>>\nstream\n{content}\nendstream",
    ]
    text, index = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, body in enumerate(objects, start=1):
        index += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{body}\nendobj\n"
    trailer = f"trailer\n<</Size {len(objects) + 1}/Root 1 0 R>>\nstartxref\n{len(text)}\n%%EOF\n"
    write_bytes(path, (text + index + trailer).encode("ascii"))
