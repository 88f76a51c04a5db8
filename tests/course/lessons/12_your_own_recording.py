says("at a lag of 5", correlogram.idxmax())
says("We lose 3.6%", lost)
says("were zero. We have 51", fit.coupling_test().attrs["n_tests"])
says("The plain fit reports 46", len(false))
holds(
    "only the true one passes, from 0 to 1 at lag 1",
    (lambda d: tuple(d.iloc[0][["pre", "post", "lag"]]) == (0, 1, 1) and len(d) == 1)(
        discoveries(fit).sort_values("z", ascending=False)
    ),
)
holds(
    "is shared between lag 0 and lag 1, and each is weaker",
    (lambda j: (j > 0.25).all() and (j < fit.model.couplings.sel(post=1, pre=0, lag=1)).all())(
        gb.fit(
            gb.bin_spikes(spikes, 0.02, quiet=True), "pairwise", 1, drive=gb.drives.Slow(), seed=0
        ).model.couplings.sel(post=1, pre=0)
    ),
)
holds("somewhat smaller", 0.5 < false["coupling"].median() / np.log(4 / 3) < 1)
holds(
    "is weaker late, by more than chance allows",
    early["coupling"] - late["coupling"] > 2 * np.hypot(early["stderr"], late["stderr"]),
)
holds("none passes", len(discoveries(null)) == 0)
says(
    "to its own past, of which we have 6",
    len(fit.coupling_test().to_dataframe().query("post == pre and lag > 0").dropna()),
)
says(
    "two different neurons, of which we have 45",
    len(fit.coupling_test().to_dataframe().query("post < pre or (post > pre and lag > 0)")),
)
