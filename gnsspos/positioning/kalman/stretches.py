"""A log in stretches, and the measurements of each."""

from collections.abc import Callable, Sequence

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.measurements import Measurements
from gnsspos.tables.slicing import cut

_FIRST_EPOCHS = 20  # these are filtered again until the noise factors fit them
_STRETCH_EPOCHS = 40
_STRETCH_NS = 1200 * SECOND_NS
_AT_ONCE = 8  # stretches: one alone has too few measurements to repay NumPy's calls


def stretches_of(time_ns: Ints) -> list[slice]:
    """Long enough to spread the cost of building matrices, short enough to hold few idle states."""
    edges = [0]
    while (start := edges[-1]) < len(time_ns):
        in_time = max(int(np.searchsorted(time_ns, time_ns[start] + _STRETCH_NS)), start + 4)
        most = _STRETCH_EPOCHS if start else _FIRST_EPOCHS
        edges.append(min(in_time, start + most, len(time_ns)))
    return list(map(slice, edges[:-1], edges[1:]))


class Measurer:
    """Gives a stretch's measurements, which it makes together with its neighbours'.

    It holds one such group, so two threads must not call it at once.
    """

    def __init__(
        self, measure: Callable[[slice], Measurements], epoch: Ints, stretches: Sequence[slice]
    ) -> None:
        """`epoch` is each row's."""
        self._measure, self._epoch = measure, epoch
        self._edges = np.array([*(own.start for own in stretches[::_AT_ONCE]), stretches[-1].stop])
        self._held: tuple[int, Measurements, Ints] | None = None

    def __call__(self, stretch: slice) -> Measurements:
        k = int(self._edges.searchsorted(stretch.start, "right"))
        if not self._held or self._held[0] != k:
            measured = self._measure(slice(*self._edges[k - 1 : k + 1].tolist()))
            self._held = k, measured, self._epoch.take(measured.row).astype(np.intp)
        _, measured, epoch = self._held
        return cut(measured, slice(*epoch.searchsorted([stretch.start, stretch.stop]).tolist()))
