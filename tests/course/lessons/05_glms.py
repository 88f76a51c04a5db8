says("seen.** It is positive: 0.33", model.couplings.sel(post="on", pre="off", lag=0))
holds("opposite signs", history[1, 0, 0] * history[1, 1, 0] < 0)
says("at lag 1 is 1.33", model.couplings.sel(post="off", pre="on", lag=1))
says("where the weight is 1.2", history[1, 0, 0])
says("to *on* it is 0.24", model.couplings.sel(post="on", pre="off", lag=1))
holds("The theorem's conditions hold", variation["unique"] == 1)
holds(
    "falls faster than the variation",
    losses[-1] / losses[0] < variation["measured"][-1] / variation["measured"][0],
)
holds("the conditions fail", not unique)
