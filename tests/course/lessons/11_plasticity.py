holds(
    "The weights turn positive and the rate rises",
    (
        lambda r: (
            r["weights"][1].mean() > 0
            and r["rate"][-1] > 2 * view("PlasticityExplorer")["rate"][-1]
        )
    )(view("PlasticityExplorer", "run", eta=3)),
)
holds(
    "the weights end slightly negative on average, and the rate in the caption is a little lower",
    (
        lambda r: (
            r["weights"][1].mean() < 0 and r["rate"][-1] < view("PlasticityExplorer")["rate"][-1]
        )
    )(view("PlasticityExplorer", "run", eta=-3)),
)
holds("three orders of magnitude", 500 < result["step_norm"][0] / result["step_norm"][-1] < 5000)
holds(
    "stay a factor of a hundred apart",
    abs(np.median(-result["pressure_change"] / result["step_norm"]) / 100 - 1) < 0.1,
)
says("weights has gone from 0.40", result["weights"][0].std())
says("gone from 0.40 to 0.01", result["weights"][1].std())
says("have a correlation of 0.93", np.corrcoef(result["weights"].values.reshape(2, -1))[0, 1])
says("the exact law. Only 64", n_words)
says("a window that reaches 64", rule.window["lag"].max())
holds("near 1", 0.8 < fall / (1 - 0.01 * 0.4) ** 1000 < 1.25)
holds("a little deeper", -0.6 < rule.with_eta(0).a_minus < -0.5)
holds("no weight ends below zero", (learnt[1] > -1e-3).all())
holds("the chain's strong synapses fade", learnt[1].max() < 0.1 * learnt[0].max())
