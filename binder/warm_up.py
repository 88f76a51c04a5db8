"""Compile the kernels and build matplotlib's font cache, so that no student waits for either."""

import gibbsnb as gb

gb.widgets.FitExplorer()
gb.datasets.simulated_retina(n_trials=200)
