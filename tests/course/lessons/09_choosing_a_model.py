says("The formula gives 0.0026", n_coefficients / (2 * n_bins))
says("and twenty fits give 0.0027", distance)
holds("that family wins", table.attrs["best"] == "pairwise, memory 1")
says("them falls short by 0.014", -table["difference"][:5].max())
holds(
    "much smaller than those of the scores",
    (table["difference_stderr"] < table["log_likelihood_stderr"] / 2).all(),
)
says("an rms z of 26", view("ComparisonExplorer")["rms_z"].sel(statistic="blocks"))
holds(
    "the Ising model passes",
    (view("ComparisonExplorer")["rms_z"].sel(statistic=["synchrony", "triplets"]) < 1.5).all(),
)
holds(
    "is hardly better than independent neurons",
    (lambda d: d[1] < 0.95 * d[0])(view("ComparisonExplorer")["difference"]),
)
holds(
    "lowers the misfit",
    (
        np.diff(
            [
                view("ComparisonExplorer", model=name)["rms_z"].sel(statistic="blocks")
                for name in ("ising", "pairwise, D=1", "pairwise, D=2")
            ]
        )
        < 0
    ).all(),
)
holds("The GLM has the best score", view("ComparisonExplorer")["difference"].values.argmax() == 4)
says("Ising captures 1%", shares[0])
says("one bin of memory 86%", shares[1])
says("they gain at about 563", 16 / (2 * -table["difference"].sel(model="ising")))
holds(
    "the true family loses on the shortest sample, and wins on the longest",
    np.diff(distances[200]) > 0 > np.diff(distances[5000]),
)
