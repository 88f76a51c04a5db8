says("1. This raster has 60", raster.sizes["trial"])
says("The result is 0.24", pair_coupling(2, 0))
holds(
    "cell 0 has no direct effect on cell 2 at that lag",
    gb.datasets.simulated_retina_model().couplings.sel(post=2, pre=0, lag=1) == 0,
)
says("1 comes out as 1.08", fit.model.couplings.sel(post=1, pre=0, lag=1))
says(
    "its true value is 1.1",
    gb.datasets.simulated_retina_model().couplings.sel(post=1, pre=0, lag=1),
)
holds(
    "within two standard errors of zero",
    abs(fit.model.couplings / fit.coupling_errors).sel(post=2, pre=0, lag=1) < 2,
)
holds(
    "is not zero at lag 2",
    abs(fit.model.correlation(gb.spike(0), gb.spike(2), 2).sel(lag=2)) > 3e-4,
)
holds(
    "its correlogram is zero except at lag 0",
    abs(models["ising"].correlation(gb.spike(0), gb.spike(1), 2).drop_sel(lag=0)).max() < 1e-12,
)
says("within a bin remove 0.026", entropies[0] - entropies[1])
says("pairs remove a further 0.046", entropies[1] - entropies[2])
holds("the larger part", entropies[1] - entropies[2] > entropies[0] - entropies[1])
holds("triple", 2.7 < np.exp(fit.model.couplings.sel(post=1, pre=0, lag=1)) < 3.3)
holds("comes back as a positive coupling", detour["z"] > 2)
