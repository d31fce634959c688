"""Advection, dispersion and reaction along the tube, on a fixed grid.

Each step shares every cell's content among its neighbours, with weights that are never negative and sum to one.
So mass is conserved, and any air speed, in either direction, is stable. The weights' mean is u·dt and their variance
2·D·dt. Moving by part of a cell spreads the air too; that counts towards the variance, so the grid adds no diffusion
of its own unless D is below dx² / (8·dt).
"""

import math

import numpy as np

from simulators.physics import Floats, Indices
from simulators.physics.air import SPECIES
from simulators.physics.chemistry import titrate


class Tube:
    """Concentrations as (species, cell), with outdoor air beyond both portals."""

    def __init__(self, length_m: float, cell_m: float, step_s: float, species: int = len(SPECIES)) -> None:
        self.cells = math.ceil(length_m / cell_m)
        self.cell_m = length_m / self.cells
        self.air = np.zeros((species, self.cells))
        self._step_s = step_s

    def advance(
        self,
        velocity_m_s: Floats,
        dispersion_m2s: Floats,
        ambient: Floats,
        exhaust: Floats,
        rate_per_ppb_s: Floats | None = None,
    ) -> Floats:
        """The air before the first step and after each, as (time, species, cell).

        Every argument has a row for each step; `ambient` is (step, species), `exhaust` (step, emitted species, cell).
        """
        shifts, weights = _sharing_weights(
            velocity_m_s * self._step_s / self.cell_m, 2 * dispersion_m2s * self._step_s / self.cell_m**2
        )
        margin = int(np.abs(shifts).max()) + weights.shape[1]
        padded = np.empty((len(self.air), self.cells + 2 * margin))
        inside, flat = padded[:, margin:-margin], padded.ravel()

        history = np.zeros((len(shifts) + 1, len(self.air), self.cells))
        history[0] = self.air
        history[1:, : exhaust.shape[1]] = exhaust
        exposures = [] if rate_per_ppb_s is None else (rate_per_ppb_s * self._step_s).tolist()
        for step, first in enumerate((margin - shifts).tolist()):
            padded[:] = ambient[step, :, None]
            inside[:] = history[step]
            # The margins keep the species apart, so that one call moves them all.
            moved = np.convolve(flat, weights[step])[: flat.size].reshape(padded.shape)
            air = history[step + 1]
            air += moved[:, first : first + self.cells]
            if exposures:
                titrate(air, exposures[step])
        self.air = history[-1].copy()
        return history

    def sample(self, history: Floats, position_m: float) -> Floats:
        """Concentrations at one position, as (time, species), interpolated between cell centres."""
        place = min(max(position_m / self.cell_m - 0.5, 0), self.cells - 1)
        before, after = history[..., math.floor(place)], history[..., math.ceil(place)]
        return before + (after - before) * (place % 1)


def _sharing_weights(mean_cells: Floats, variance_cells2: Floats) -> tuple[Indices, Floats]:
    """For each step, the shortest move in whole cells, and the weights of that and of each longer move."""
    whole, part = np.divmod(mean_cells, 1)
    missing = np.maximum(variance_cells2 - part * (1 - part), 0)
    # One pass of (a, 1 − 2a, a) adds the variance 2a, and damps every ripple while a is at most 1/4.
    passes = max(math.ceil(2 * missing.max()), 1)
    to_each_side = (missing / (2 * passes))[:, None]
    weights = np.zeros((len(whole), 2 * passes + 2))
    weights[:, passes], weights[:, passes + 1] = 1 - part, part
    for _ in range(passes):
        weights += to_each_side * (np.roll(weights, 1, axis=1) + np.roll(weights, -1, axis=1) - 2 * weights)
    return whole.astype(np.int64) - passes, weights
