"""The numbering of MediaPipe's 478 face landmarks. Sides are the performer's own."""

import numpy as np

COUNT = 478
# Four rings from the outside in. Each runs along the lower lip from corner to corner, then along the upper.
LIPS = np.array([
    [61, 146, 91, 181, 84, 17, 314, 405, 321, 375, 291, 185, 40, 39, 37, 0, 267, 269, 270, 409],
    [78, 95, 88, 178, 87, 14, 317, 402, 318, 324, 308, 191, 80, 81, 82, 13, 312, 311, 310, 415],
    [76, 77, 90, 180, 85, 16, 315, 404, 320, 307, 306, 184, 74, 73, 72, 11, 302, 303, 304, 408],
    [62, 96, 89, 179, 86, 15, 316, 403, 319, 325, 292, 183, 42, 41, 38, 12, 268, 271, 272, 407],
])  # fmt: skip
# The left eye and the right. The first nine run along the lower lid from the outer corner to the inner,
# the next seven along the upper lid, and the others in rings around them, out to the brow.
EYES = np.array([
    [
        263, 249, 390, 373, 374, 380, 381, 382, 362, 466, 388, 387, 386, 385, 384, 398, 359, 255, 339, 254,
        253, 252, 256, 341, 463, 467, 260, 259, 257, 258, 286, 414, 446, 261, 448, 449, 450, 451, 452, 453,
        464, 342, 445, 444, 443, 442, 441, 413, 265, 353, 276, 283, 282, 295, 372, 340, 346, 347, 348, 349,
        350, 357, 465, 383, 300, 293, 334, 296, 336, 285, 417,
    ],
    [
        33, 7, 163, 144, 145, 153, 154, 155, 133, 246, 161, 160, 159, 158, 157, 173, 130, 25, 110, 24,
        23, 22, 26, 112, 243, 247, 30, 29, 27, 28, 56, 190, 226, 31, 228, 229, 230, 231, 232, 233,
        244, 113, 225, 224, 223, 222, 221, 189, 35, 124, 46, 53, 52, 65, 143, 111, 117, 118, 119, 120,
        121, 128, 245, 156, 70, 63, 105, 66, 107, 55, 193,
    ],
])  # fmt: skip
IRISES = np.array([range(473, 478), range(468, 473)])  # the centre, then four points on the rim
LOWER_LIDS, UPPER_LIDS, EYE_CORNERS = EYES[:, 1:8], EYES[:, 9:16], EYES[:, [0, 8]]
BROWS = EYES[:, [50, 51, 52, 53, 69, 64, 65, 66, 67, 68]]
LOWER_LIP, UPPER_LIP, MOUTH_CORNERS = LIPS[1, 1:10], LIPS[1, 11:], LIPS[0, [10, 0]]  # their inner edges
NOSE_TIP, CHIN, FOREHEAD = 1, 152, 10
