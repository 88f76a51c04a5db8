"""Random numbers in bulk, drawn on several threads yet the same on any number of them."""

import numpy as np

from ..kernels.jit import in_threads
from ..support.types import Array

_PARTS = 2


class Noise:
    """A few independent streams, each of which fills a fixed share of every array."""

    def __init__(self, rng: np.random.Generator) -> None:
        seeds = rng.integers(2**63, size=_PARTS)
        self._streams = [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]

    def draw(self, law: str, shape: tuple[int, ...]) -> Array:
        """`law` names a method of `Generator` that takes `out`, such as "standard_normal"."""
        values = np.empty(shape)
        parts = np.array_split(values.reshape(-1), _PARTS)

        def fill(index: int) -> None:
            getattr(self._streams[index], law)(out=parts[index])

        if values.size < 20_000:
            for index in range(_PARTS):
                fill(index)
        else:
            in_threads(fill, range(_PARTS))
        return values
