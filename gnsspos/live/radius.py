"""The radius of the sphere that holds the truth with a chance of 95%."""

import numpy as np

from gnsspos.arrays import Floats

_DEGREES = np.array([1.0, 1.5, 2.0, 2.5, 3.0])
_CHI2_95 = np.array([3.8415, 4.9802, 5.9915, 6.9281, 7.8147])


def radius_95_m(covariance_m2: Floats) -> Floats:
    """For each (3, 3) matrix, to 1%.

    The squared error is a weighted sum of chi-squares, for which one chi-square with the same
    three moments stands in (Pearson 1959; Imhof 1961, section 4).
    """
    square = covariance_m2 @ covariance_m2
    c1, c2, c3 = (np.einsum("...ii", P) for P in (covariance_m2, square, square @ covariance_m2))
    with np.errstate(all="ignore"):
        degrees = c2**3 / c3**2
        squared = c1 + (np.interp(degrees, _DEGREES, _CHI2_95) - degrees) * c3 / c2
        return np.where(c1 == 0, 0.0, np.sqrt(squared))
