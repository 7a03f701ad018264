"""Made-up geoids, as GTX files."""

import struct

import numpy as np


def write_gtx(path, latitude, longitude):
    """Two degrees square about a place, with heights that rise 1 m a degree north from 40 m."""
    heights = 40.0 + np.repeat(np.arange(-1.0, 2.0), 3)
    header = struct.pack(">4d2i", latitude - 1, longitude - 1, 1, 1, 3, 3)
    path.write_bytes(header + heights.astype(">f4").tobytes())
    return str(path)
