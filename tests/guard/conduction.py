"""A can as a conducting cylinder, by finite differences. It shares nothing with the estimate."""

import math

import numpy as np

STEP_MINUTES, CELLS = 0.05, 24


def _rates_and_shapes(length_m, diffusivity, is_round, biot):
    """Of the heat equation from the centre to the wall, in cells of equal width."""
    width = length_m / CELLS
    faces = np.arange(CELLS + 1) * width if is_round else np.ones(CELLS + 1)
    volumes = (faces[1:] + faces[:-1]) / 2 * width
    flow = np.diag(faces[1:-1], 1) + np.diag(faces[1:-1], -1)
    flow -= np.diag(flow.sum(axis=1))
    flow[-1, -1] -= faces[-1] / (0.5 + CELLS / biot)
    rates, shapes = np.linalg.eig(60 * diffusivity * flow / width / volumes[:, None])
    return -rates.real, (shapes[0] * np.linalg.solve(shapes, np.ones(CELLS))).real


class Can:
    def __init__(self, diameter_m, height_m, diffusivity=1.6e-7, biot=200):
        across, weights = _rates_and_shapes(diameter_m / 2, diffusivity, True, biot)
        along, more = _rates_and_shapes(height_m / 2, diffusivity, False, biot)
        self.rates, self.weights = (
            np.add.outer(across, along).ravel(),
            np.outer(weights, more).ravel(),
        )
        self.f_h = math.log(10) / self.rates.min()

    def cores(self, initial_c, retort_c, minutes):
        """The times, and the centre's temperature at each. `retort_c` is a function of time."""
        times = np.arange(0, minutes, STEP_MINUTES)
        modes, decay, cores = (
            np.full(len(self.rates), float(initial_c)),
            np.exp(-self.rates * STEP_MINUTES),
            [],
        )
        for minute in times:
            cores.append(self.weights @ modes)
            wall = retort_c(minute + STEP_MINUTES / 2)
            modes = wall + (modes - wall) * decay
        return times, np.array(cores)

    def f0(self, initial_c, retort_c, minutes):
        return (
            STEP_MINUTES
            * (10 ** ((self.cores(initial_c, retort_c, minutes)[1] - 121.1) / 10)).sum()
        )

    def tested(self, come_up, shape):
        """f_h and j_h as a heat penetration test gives them: j at Ball's corrected zero."""
        times, cores = self.cores(30, cycle(come_up, 9999, shape), come_up + 2 * self.f_h)
        straight = times > come_up + self.f_h
        slope, at_zero = np.polyfit(
            times[straight] - 0.58 * come_up, np.log10(121 - cores[straight]), 1
        )
        return -1 / slope, 10**at_zero / (121 - 30)


def cycle(come_up, plateau, shape=1, dip=(0, 0, 0)):
    """A `shape` below 1 rises fast at first, as a retort does that is vented hard."""

    def retort_c(minute):
        if minute < come_up:
            return 30 + 91 * (minute / come_up) ** shape
        if minute >= come_up + plateau:
            return max(25, 121 - 12 * (minute - come_up - plateau))
        return 121 - dip[2] * (dip[0] <= minute - come_up < dip[0] + dip[1])

    return retort_c
