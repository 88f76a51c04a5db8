says("coefficient of $f$ is −2.773", model.coefficients.sel(monomial=str(f)))
holds("is its opposite", abs(model.coefficients.sum()) < 1e-6)
says("the entropy rate from 1.386", np.log(4))
says("two fair coins, to 1.001", model.entropy_rate())
holds("one half", np.allclose(model.rates(), 0.5))
says("three tenths it is 0.134", model.rate_function(f, 0.3))
says("0.134, against the Gaussian's 0.202", 0.2**2 / 2 / model.asymptotic_variance(f))
holds(
    "hundreds of times",
    100
    < np.exp(100 * (0.2**2 / 2 / model.asymptotic_variance(f) - model.rate_function(f, 0.3)))
    < 1000,
)
holds(
    "it lies above the parabola",
    model.rate_function(f, 0.0) > 0.1**2 / 2 / model.asymptotic_variance(f),
)
holds(
    "is symmetric about its minimum",
    abs(model.scgf(model.entropy_production_observable(), [0.3, -1.3]).diff("k")) < 1e-9,
)
says("about its minimum. At 1.66", model.entropy_production())
holds("is found", test["p_value"] < 0.02)
holds("both coefficients are zero", abs(even.coefficients).max() < 1e-6)
holds(
    "the same",
    np.isclose(burster.asymptotic_variance(gb.spike(0)) / (rate * (1 - rate)), 1.55 / 0.45),
)
