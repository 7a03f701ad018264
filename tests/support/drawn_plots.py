"""Reading back what a plot drew."""

import numpy as np


def drawn(axes, name):
    return [artist for artist in axes.get_children() if artist.get_gid() == name]


def xy(axes, name, place=0):
    return drawn(axes, name)[place].get_xydata()


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def close(found, expected, tolerance=1e-4):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)
