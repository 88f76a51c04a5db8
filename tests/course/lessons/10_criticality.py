says("reaches a height of 9.2", capacities["ising"].max())
says("of 9.2, which is 0.77", capacities["ising"].max() / 12)
says("The independent one reaches 5.3", capacities["independent"].max())
says("It does grow, from 0.51", view("CriticalityExplorer")["peak"].sel(control="data")[0])
says("for three cells to 0.76", view("CriticalityExplorer")["peak"].sel(control="data")[-1])
holds(
    "so does the largest eigenvalue",
    (
        view("CriticalityExplorer")["susceptibility"].sel(control="data").isel(mode=0).diff("size")
        > 0
    ).all(),
)
holds(
    "its height stays the same",
    np.ptp(view("CriticalityExplorer")["peak"].sel(control=["shuffled", "independent"]).values)
    < 0.02,
)
holds(
    "has not moved",
    np.ptp(view("CriticalityExplorer")["peak_temperature"].sel(control="data").values) < 0.01,
)
says("rises with the slope 0.0050", slope)
says("of a pair is 0.0050", covariance)
holds("grows with the size in every case", (result["peak"].diff("size") > 0).all())
holds(
    "its height depends much on the memory, and its temperature on the bin width",
    abs(result["peak"].diff("memory")).min() > 0.1
    and abs(result["peak_temperature"].diff("bin_width")).min() > 0.2,
)
says("The gap narrows, from 0.86", gaps["spectral_gap"][0])
says("for two cells to 0.27", gaps["spectral_gap"][-1])
says("ms that is about 4", p[np.argmax(fields**2 * p * (1 - p))] / 0.02)
holds("grows at every strength", min(growths) > 0)
