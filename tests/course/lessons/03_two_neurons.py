says("we have $x$ = 1.391", x)
says("1.391 and $s$ = 4.391", s)
says("rewarded step has probability 0.44", transitions[2, 1])
says("from a quarter to 0.32", transitions[0, 2])
says("an S-shaped curve, and is 0.38", gb.Gibbs(4 * f).mean(f))
holds("Its limit is one half", abs(gb.Gibbs(30 * f).mean(f) - 0.5) < 1e-5)
holds(
    "more probability flows from 01 to 10 than back",
    all(gb.Gibbs(k * f).probability_currents()[2, 1] > 0 for k in (0.1, 1, 4)),
)
holds("the current runs the other way", gb.Gibbs(-2 * f).probability_currents()[2, 1] < 0)
holds("does it vanish", gb.Gibbs(0 * f, [1, 2]).satisfies_detailed_balance())
holds("the covariances at lags ±1 are negative", (covariance.sel(lag=[-1, 1]) < 0).all())
holds("every current vanishes", gb.Gibbs(f + mirrored).satisfies_detailed_balance())
