"""Compile the kernels and build matplotlib's font cache, so that no student waits for either."""

import gibbsnb as gb

for name in gb.widgets.__all__:
    getattr(gb.widgets, name)()
gb.datasets.simulated_retina(n_trials=200)
gb.LIF.fit(gb.datasets.chain_network().sample(5000, seed=0))
gb.datasets.chain_network().to_gibbs(2)
gb.ConductanceIF.retinal(2).law_error(100)
gb.fit(gb.datasets.driven_quartet(), memory=1, drive=gb.drives.Slow(1), seed=0)
