holds(
    "zero in the narrow bins, and greatest when two are joined",
    abs(exact[0, 0]) < 1e-9 and widths[exact[:, 0].argmax()] == 2,
)
holds("the two lags are about equal", abs(exact[1, 0] - exact[1, 1]) < 0.03)
says("bins joined, they are 0.54", exact[7, 0])
says("they are 0.54 and 0.10", exact[7, 1])
holds("The formula follows the exact values", abs(exact - formula).max() < 0.05)
holds("Every further bin helps", (gains > 0).all())
holds("each by far less than the one before", (gains[1:] < gains[:-1] / 10).all())
holds(
    "nearly all that Ising misses is memory", found["from_memory"][0] > 0.98 * found["distance"][0]
)
says("neurons, it removes only 0.2%", found["share"][0])
says("joined that share is 88.8%", found["share"].sel(factor=4))
says("with sixteen it is 99.6%", found["share"].sel(factor=16))
holds("under a hundredth of it is left", arrows[-1] < arrows[0] / 100)
holds(
    "the coupling at lag 1 is still the larger",
    slow.rebin(5, 1).couplings.sel(post=1, pre=0).diff("lag") > 0,
)
holds("fades faster than the simultaneous one", (scanned[-1] / scanned[0]).diff("lag") < 0)
says("their typical coefficient is 0.22", sizes.sel(degree=3))
says("in size, against 1.61", sizes.sel(degree=2))
holds(
    "pairwise model removes more than 99.9%",
    1 - losses["rates and pairs"] / losses["rates"] > 0.999,
)
says("Of the 56 possible coefficients, only 15", (abs(full.coefficients) > 1e-9).sum())
says("Of the 56", 2**6 - 2**3)
