holds(
    "its own stimulus after one bin, neuron 1's after two, and neuron 0's after three",
    kernel.sel(neuron=[2, 1, 0]).idxmax("lag").values.tolist() == [1, 2, 3],
)
holds("faint dips that follow", (kernel.sel(neuron=[2, 1]).min("lag") < 0).all())
holds(
    "the first bin of the rise is larger than predicted",
    (lambda r: r["measured"][7] > r["predicted"][7])(view("ResponseExplorer", amplitude=0.3)),
)
holds(
    "the measured fall is smaller than predicted",
    (lambda r: r["measured"].sum() > r["predicted"].sum())(
        view("ResponseExplorer", amplitude=-0.3)
    ),
)
says("The resting rate is 0.12", rest)
says("and the slope is 0.64", first)
says("below an amplitude of −0.19", -rest / first)
says("first. Here it is 0.05", orders["amplitude_limit"])
says("compared with a noise of 0.2", network.noise[2])
holds(
    "raises all the rates together",
    (lambda v: (v[:6] > 0).all() and (v[:6] ** 2).sum() > 0.7)(
        view("SusceptibilityExplorer")["vector"][0]
    ),
)
holds(
    "one stiff mode for each neuron, and then the eigenvalues drop sharply",
    np.argmin(np.diff(np.log(view("SusceptibilityExplorer")["eigenvalue"]))) == 5,
)
holds("1 and 2 to be driven at once", (best[2].sel(neuron=[1, 2]).idxmax("time") == 5).all())
holds("the noise equals the distance to the threshold", np.isclose(sigmas[slopes.argmax()], 0.2))
