"""Made-up radiation and precipitation: a front passes every few days, with clear spells between."""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.jit import Array
from sondekit.physics.radiation import STEFAN_BOLTZMANN
from sondekit.physics.sun import EPOCH, Places, beam_in_space

_FRONTS = 80 * 3600.0  # s from one to the next
_A_FRONT = np.datetime64("2024-01-16T02:00")
_HEAVIEST = 1.5 / 3600  # kg m-2 s-1, at sea level
_SAMPLES = 6  # of the sun in an hour


class Sky(NamedTuple):
    """The weather over some places. Times are seconds from the sun's EPOCH, and all broadcast."""

    latitude: Array
    longitude: Array
    ground: Array

    def light(self, seconds: Array, is_hour: bool = False) -> tuple[Array, Array]:
        """Global and direct shortwave in W m-2: at an instant, or over the hour before it."""
        places = Places(self.latitude, self.longitude)
        offsets = 3600 * (np.arange(_SAMPLES) + 0.5) / _SAMPLES if is_hour else np.zeros(1)
        up = sum(np.maximum(places.sun(seconds - each).up, 0) for each in offsets) / offsets.size
        cloud = self._cloud(seconds)
        clear = beam_in_space(seconds) * up * (0.6 + 0.2 * np.sqrt(up) + 2e-5 * self.ground)
        total = clear * (1 - 0.75 * cloud**3)
        return total, total * (0.65 + 0.25 * np.sqrt(up)) * (1 - cloud**2)

    def longwave(self, seconds: Array, temperature: Array) -> Array:
        """In W m-2, under air of that temperature."""
        emissivity = 0.72 + 0.25 * self._cloud(seconds) ** 2
        return np.asarray(emissivity * STEFAN_BOLTZMANN * temperature**4)

    def precipitation(self, start: Array, end: Array) -> Array:
        """The kg m-2 that fall from one time to another, more on higher ground."""
        fallen = []
        for seconds in (start, end):
            fronts, phase = np.divmod(self._phase(seconds) + np.pi, 2 * np.pi)
            within = np.clip(4 * (phase - np.pi), -np.pi, np.pi)  # It rains a quarter of the time.
            fallen.append(fronts + (within + np.sin(within)) / (2 * np.pi))
        each = _HEAVIEST * _FRONTS / 8 * (1 + self.ground / 3000)
        return np.asarray(each * (fallen[1] - fallen[0]))

    def _phase(self, seconds: Array) -> Array:
        """0 where a front is overhead. Fronts come from the west."""
        since = seconds - since_epoch(_A_FRONT) - 3600 * (self.longitude - 8)
        return np.asarray(2 * np.pi * since / _FRONTS)

    def _cloud(self, seconds: Array) -> Array:
        return np.asarray(np.clip(0.1 + np.cos(self._phase(seconds)), 0, 1) ** 2)


def since_epoch(times: Array | np.datetime64) -> Array:
    return np.asarray((times - EPOCH) / np.timedelta64(1, "s"))
