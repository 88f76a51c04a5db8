says("has a covariance of 0.0132", parts[0, 2][0])
holds("nearly all of it is signal", abs(parts[0, 2][1]) < 0.05 * parts[0, 2][0])
says("price. We now have 4000", psth.size)
says("each rests on just 100", raster.sizes["trial"])
says("We get 0.81", coupling_by_hand(0, 1))
says("whose true value is 0.8", truth.couplings.sel(post=0, pre=1, lag=0))
says("value is 0.8, and 0.03", coupling_by_hand(0, 2))
holds(
    "positive between cells that prefer the same stimulus, and negative between",
    stationary.model.couplings.sel(post=0, pre=2, lag=0)
    > 0.3
    > -0.3
    > stationary.model.couplings.sel(post=0, pre=6, lag=0),
)
holds(
    "has every coupling within three standard errors of the truth",
    abs((driven.model.couplings - truth.couplings) / driven.coupling_errors).max() < 3,
)
holds(
    "the matrix *Given the stimulus* holds only noise",
    abs(view("DrivenExplorer", shuffled=True)["driven"]).max() < 0.3,
)
holds(
    "the stationary one keeps nearly all its colour",
    view("DrivenExplorer", shuffled=True)["stationary"].sum()
    > 0.8 * view("DrivenExplorer")["stationary"].sum(),
)
holds(
    "the two fits agree",
    (lambda r: abs(r["stationary"] - r["driven"]).max() < 0.15)(view("DrivenExplorer", drive=0)),
)
holds(
    "even gets the sign wrong",
    (lambda r: r["stationary"] > 0 > r["driven"])(
        view("DrivenExplorer", coupling=-0.25).sel(post=1, pre=0, lag=1)
    ),
)
holds(
    "is significant with the first drive, and gone with both",
    alone["significant"] and not both["significant"],
)
holds("about halve the error", all(1.5 < errors[k] / errors[k + 1] < 2.7 for k in (0, 1)))
