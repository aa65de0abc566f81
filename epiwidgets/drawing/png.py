"""Pixels to a small PNG, by way of a palette."""

import io

import numpy as np
from numpy.typing import NDArray
from PIL import Image


def encode_png(pixels: NDArray[np.uint8]) -> bytes:
    """Encode an RGBA array, at about a third of the size of a full-colour PNG if it is a chart."""
    file = io.BytesIO()
    # Level 4 saves a further tenth of the bytes, and takes twice as long.
    (_with_palette(pixels) or Image.fromarray(pixels)).save(file, "png", compress_level=3)
    return file.getvalue()


def _with_palette(pixels: NDArray[np.uint8]) -> Image.Image | None:
    """The picture in at most 256 colours, or None if it needs more.

    Flat colours stay exact. The others, those of antialiased edges, are grouped in cubes of colour space
    and take their cube's mean, so no channel moves by 32 or more. Pillow's own quantizers are slower, and
    its quickest changes flat colours, even the white of the background.
    """
    packed = np.ascontiguousarray(pixels).view(np.uint32).ravel()
    # A chart has some twenty times fewer runs of one colour than it has pixels.
    starts = np.r_[0, np.flatnonzero(packed[1:] != packed[:-1]) + 1]
    lengths = np.diff(starts, append=packed.size)
    colors, color_of_run = np.unique(packed[starts], return_inverse=True)
    areas = np.bincount(color_of_run, lengths)
    channels = colors.view(np.uint8).reshape(-1, 4)
    # A flat colour covers much, as a line's does, or comes in long runs, as a marker's does.
    flat = (areas >= 300) | (areas >= np.maximum(50, 6 * np.bincount(color_of_run)))
    for side in (24, 32):
        cubes = (channels // side).view(np.uint32).ravel().astype(np.int64)
        # The complement of a flat colour is negative, so it shares its group with no cube.
        keys = np.where(flat, ~colors.astype(np.int64), cubes)
        groups, group = np.unique(keys, return_inverse=True)
        if len(groups) <= 256:
            means = [np.bincount(group, areas * each) / np.bincount(group, areas) for each in channels.T]
            indices = np.repeat(group.astype(np.uint8)[color_of_run], lengths)
            image = Image.fromarray(indices.reshape(pixels.shape[:2]))
            mode = "RGB" if channels[:, 3].min() == 255 else "RGBA"
            image.putpalette(np.rint(means[: len(mode)]).T.astype(np.uint8).tobytes(), mode)
            return image
    return None
