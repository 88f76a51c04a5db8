holds(
    "finds the same seven",
    (abs(small.coefficients) > 1e-9).sum() == 7
    and np.isclose(small.couplings[0, 1, 0], delta_b)
    and np.isclose(small.couplings[2, 0, 1], a[1, 0] - a[0, 0])
    and np.isclose(small.pressure(), -3 * b[0, 0])
    and np.isclose(small.fields[0], a[0, 0] + b[1, 0] - b[0, 0]),
)
says("as well: the weight 0.3", w0)
says("weight 0.3 has become 1.91", a[1, 0] - a[0, 0])
says("have a coupling of −1.16", delta_b)
holds("come back exactly", np.allclose(recovered * noise, [w0, w1]))
holds(
    "The two routes agree",
    np.isclose(orbit["coefficient"], model.couplings.sel(post=2, pre=4, lag=1)),
)
holds("no synapse between them", network.weights[1, 4] == network.weights[4, 1] == 0)
holds(
    "has the sign of each synapse",
    (np.sign(model.couplings.sel(lag=1)) * np.sign(network.weights) >= 0).all(),
)
says("have a coupling of 16.5", model.couplings.sel(post=1, pre=4, lag=0))
holds(
    "nearly vanishes",
    abs(
        papers.replace(
            weights=papers.weights.where((papers.weights.post != 2) | (papers.weights.pre != 4), 0)
        )
        .to_gibbs(2)
        .couplings.sel(post=1, pre=4, lag=0)
    )
    < 0.05 * model.couplings.sel(post=1, pre=4, lag=0),
)
holds(
    "about a quarter of the couplings' size",
    (
        abs(
            model.coefficient_sizes().sel(degree=[3, 4]) / model.coefficient_sizes().sel(degree=2)
            - 0.25
        )
        < 0.07
    ).all(),
)
holds(
    "many dots leave the band",
    (
        lambda r: (
            (abs(r["observed"] - r["predicted"]) > 5 * np.sqrt(r["predicted"] / 1e5) + 2e-5).sum()
            > 30
        )
    )(view("MappingExplorer", "check", leak=0.5, source="the network")),
)
says("The exact law gives 0.114", rates["exact law, memory 14"])
holds("as the simulation does", abs(rates["simulated"] - rates["exact law, memory 14"]) < 0.002)
says("The Gaussian law gives 0.152", rates["Gaussian law, memory 14"])
says("build up gives only 0.029", rates["Gaussian law, memory 2"])
holds("come back", abs(fit.model.weights - weak.weights).max() < 0.1)
holds(
    "is smaller", fork.replace(current=1).to_gibbs(1).couplings[2, 0, 1] < small.couplings[2, 0, 1]
)
holds("the constant that step 3 dropped", np.isclose(found["delta"], -3 * b[0, 0]))
holds(
    "has no synapses, and its KL rate from the Ising model stays above zero",
    closest.distance > 0.05 and abs(closest.model.weights).max() < 1e-3,
)
holds(
    "The updates then add up to",
    np.isclose(  # neuron 0 fired one bin ago, and its own input from neuron 1 in that bin is kept
        gb.LIF([[0, 0.3], [0, 0]], leak=0.6, current=0.4, noise=0.5)
        .gaussian()
        .to_gibbs(2)
        .transition_probabilities()
        .values[[12, 2]][:, 1::2]
        .sum(axis=1),
        ndtr([(0.3 + 0.4 - 1) / 0.5, (0.6 * 0.7 + 0.4 - 1) / (0.5 * np.sqrt(1 + 0.6**2))]),
    ).all(),
)
