"""How a walker, a car and a drone move: along a sum of circles, from a loop to swerves."""

from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Floats


@dataclass(frozen=True)
class Traveller:
    """Its speeds are means: the pace swings between a standstill and twice them."""

    radii_m: tuple[float, ...]
    speeds_mps: tuple[float, ...]
    hill_m: float
    hill_s: float
    stop_every_s: float

    def path(self, t: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """East, north and up, their rates, and the heading, `t` seconds after setting off."""
        beat = 2 * np.pi / self.stop_every_s
        progress, pace = t - np.sin(beat * t) / beat, 1 - np.cos(beat * t)
        spokes = self.radii_m * np.exp(2j * np.pi * rng.random(len(self.radii_m)))
        turn_rates = 1j * np.divide(self.speeds_mps, self.radii_m)
        turns = np.exp(progress[:, None] * turn_rates)
        place, ahead = (turns - 1) @ spokes, turns @ (spokes * turn_rates)
        up = self.hill_m * np.sin(progress / self.hill_s)
        climb = self.hill_m / self.hill_s * np.cos(progress / self.hill_s)
        return (
            np.column_stack([place.real, place.imag, up]),
            np.column_stack([ahead.real, ahead.imag, climb]) * pace[:, None],
            np.arctan2(ahead.real, ahead.imag),
        )


CAR = Traveller((1500.0, 200.0, 40.0, 12.0), (6.0, -2.5, 1.5, -1.5), 5.0, 50.0, 120.0)
TRAVELLERS = {
    "walk": Traveller((200.0, 25.0, 5.0, 1.0), (0.7, -0.25, 0.15, -0.1), 1.0, 60.0, 90.0),
    "fly": Traveller((300.0, 60.0, 12.0, 3.0), (5.0, -2.0, 1.5, -1.2), 20.0, 8.0, 20.0),
}
