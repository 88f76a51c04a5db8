import numpy as np

import gibbsnb as gb


class Rhythm(gb.extend.Drive):
    """Fields that follow an oscillation, each neuron at a phase of its own."""

    def __init__(self, hertz):
        self.hertz = hertz

    def design(self, raster):
        phase = 2 * np.pi * self.hertz * raster["time"].values
        return gb.drives.Stimulus(np.c_[np.cos(phase), np.sin(phase)]).design(raster)
