"""What a sample's silences offer: D silent bins cut a spike train into independent parts."""

import numpy as np

from ...potentials.potential import Potential
from ...rasters.raster import build
from ...rasters.windows import Windows
from ...support.types import Array
from ..protocol import Estimate

_FEWEST_SILENCES = 400  # which give the pressure to about 0.05


def pressure_from_silences(potential: Potential, windows: Windows) -> Estimate | None:
    """P = H(silence) − log P(a silent bin, given D silent bins), if the sample has enough."""
    quiet = windows.spikes.max(axis=1) == 0
    before = np.ones(windows.count, bool)
    for lag in range(1, windows.memory + 1):
        before &= quiet[windows.ends - lag]
    tries, silences = windows.sums(before), windows.sums(before & quiet[windows.ends])
    if silences.sum() < _FEWEST_SILENCES:
        return None
    chance = silences.sum() / tries.sum()
    error = max(windows.average(silences - chance * tries)[1] * windows.count, 1) / silences.sum()
    nothing = build(np.zeros((windows.memory + 1, windows.n_neurons), np.uint8), potential.neurons)
    (energy,) = Windows(nothing, windows.memory).weighted_sum(potential.features, potential.values)
    return Estimate(energy - np.log(chance), error)


def turn_to_silences(rings: Array, memory: int, rng: np.random.Generator) -> bool:
    """Roll each ring to start with D silent bins, if all have some. No window then changes."""
    busy = rings.any(axis=2)
    free = ~np.any([np.roll(busy, -lag, axis=1) for lag in range(memory)], axis=0)
    if not free.any(axis=1).all():
        return False
    for ring, start in zip(rings, (free * rng.random(free.shape)).argmax(axis=1), strict=True):
        ring[:] = np.roll(ring, -start, axis=0)
    return True
