"""A PNG encoder tuned for charts, which are mostly flat colour."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray


def encode_png(pixels: NDArray[np.uint8]) -> bytes:
    """Encode an RGBA array. Rows are left unfiltered: for flat colour that is both faster and smaller."""
    height, width, _ = pixels.shape
    rows = np.empty((height, 1 + width * 4), np.uint8)
    rows[:, 0] = 0
    rows[:, 1:] = pixels.reshape(height, width * 4)
    data = zlib.compress(rows.data, 1)
    header = struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", header) + _chunk(b"IDAT", data) + _chunk(b"IEND", b"")


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(data, zlib.crc32(kind)))
