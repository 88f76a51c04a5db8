holds(
    "gives a peak at a positive lag",
    view("ConductanceExplorer", gap=0, chemical=0.2)["correlation"].idxmax() > 0,
)
holds(
    "both peak at lag 0",
    view("ConductanceExplorer")["correlation"].idxmax()
    == view("ConductanceExplorer", gap=0, shared=0.4)["correlation"].idxmax()
    == 0,
)
holds(
    "differ only with a junction",
    np.allclose(*view("ConductanceExplorer", gap=0, chemical=0.2, shared=0.4)["patterns"])
    and not np.allclose(*view("ConductanceExplorer")["patterns"]),
)
holds(
    "has slope 1",
    abs(np.log(expansion["effect"][1] / expansion["effect"][0]) / np.log(0.1 / 0.03) - 1) < 0.1,
)
holds(
    "has slope 2",
    abs(np.log(expansion["error"][1] / expansion["error"][0]) / np.log(0.1 / 0.03) - 2) < 0.2,
)
says("strength, the pairs miss 34%", expansion["error"][-1] / expansion["effect"][-1])
holds("over twelve bins", losses.sel(memory=12) > 1e-3 > losses.sel(memory=16))
says("too often: here by 39%", error["gaussian"].sum() / error["dynamics"].sum() - 1)
holds(
    "the excess is much smaller",
    wide["gaussian"].sum() / wide["dynamics"].sum() - 1
    < (error["gaussian"].sum() / error["dynamics"].sum() - 1) / 3,
)
holds("a positive coupling at lag 0", joined.sel(post=0, pre=1, lag=0) > 0)
holds("a coupling of minus infinity", joined.sel(post=0, pre=0, lag=1) == -np.inf)
