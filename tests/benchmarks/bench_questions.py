"""The open questions on real recordings: their numbers, and figures for docs/figures.

If GIBBSNB_RESULTS names a folder, slow results are kept there, and a second run only reads them.
"""

import os
import time
import warnings
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import pyplot

import gibbsnb as gb
from tests.benchmarks import tools
from tests.conftest import RECORDINGS
from tests.fitting.planted import sparse_model

FIGURES = Path(__file__).parents[2] / "docs" / "figures"
RUNNING, REST = (4400, 5370), (5390, 6360)  # seconds
salamander = cache(tools.salamander)


def kept(name, compute):
    folder = os.environ.get("GIBBSNB_RESULTS")
    if folder and (file := Path(folder) / f"{name}.nc").exists():
        return gb.load(file)
    with warnings.catch_warnings(record=True, action="always") as caught:
        start, result = time.perf_counter(), compute()
    said = {str(each.message)[:90] for each in caught}
    print(
        f"| {name} | {time.perf_counter() - start:.0f} s; warnings: {sorted(said)} | |", flush=True
    )
    if folder:
        gb.save(result, file)
    return result


@contextmanager
def figure(name, titles, height=3.4):
    sheet, axes = pyplot.subplots(1, len(titles), figsize=(11, height), layout="constrained")
    yield axes
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title, fontsize=10)
    FIGURES.mkdir(exist_ok=True)
    sheet.savefig(FIGURES / f"{name}.png", dpi=100)
    pyplot.close(sheet)


def retina(n):
    return salamander().isel(neuron=slice(n))


@cache
def track(n=None, epoch=RUNNING):
    """The n units that fire most in their quieter epoch, of those with no duplicate or absence."""
    spikes = gb.datasets.linear_track(RECORDINGS / "linear_track")
    faulty = set(gb.diagnose(spikes).to_dataframe().query("kind in ['duplicate', 'absent']").neuron)
    units = [name for name in spikes if name not in faulty]
    both = {
        own: gb.bin_spikes(spikes, 0.02, *own, neurons=units, quiet=True) for own in (RUNNING, REST)
    }
    fewest = np.min([raster.sum("time") for raster in both.values()], axis=0)
    return both[epoch].isel(neuron=np.sort(np.argsort(-fewest, kind="stable")[:n]))


def bench_recovery():
    extras, missed = [], []
    for seed in range(20):
        model, labels = sparse_model(6 + seed % 5, seed)
        with warnings.catch_warnings(action="ignore"):
            found = {*gb.fit_sparse(model.sample(200_000, seed=seed)).summary["monomial"].values}
        extras.append(len(found - labels))
        missed.append(len(labels - found))
    passed = sum(not lost and extra <= 3 for lost, extra in zip(missed, extras, strict=True))
    yield "Known sparse models", f"{passed} of 20; missed {missed}; others {extras}", "18 of 20"


def bench_sparse():
    rasters = {
        "10 retinal cells": lambda: retina(10),
        "10 retinal cells, trials shuffled": lambda: gb.shuffle(retina(10), "trials", 0),
        "10 track units": lambda: track(10),
        "10 track units, shifted in time": lambda: gb.shuffle(track(10), "time", 0),
        "40 retinal cells": lambda: retina(40),
    }
    fits = {}
    for name, raster in rasters.items():
        fits[name] = fit = kept(f"sparse, {name}", lambda own=raster: gb.fit_sparse(own(), seed=0))
        path, n = fit.path, len(fit.model.neurons)
        gains, whole = (path[key] - path["independent"] for key in ("log_likelihood", "pairwise"))
        reach = [path["size"].values[gains >= share * whole][:1].tolist() for share in (0.95, 1)]
        degrees, own = fit.summary["degree"].values, fit.model.potential
        alone = sum(len({k for k, _ in term.events}) == 1 for term in own._terms) - n
        yield (
            name,
            f"pairwise gains {whole:.4f} ± {path['pairwise_stderr']:.4f} with "
            f"{path.attrs['n_pairwise']}; 95% and 100% of that with {reach}; the best gains "
            f"{gains.max():.4f}; kept by degree {np.bincount(degrees)[1:]}, {alone} of one cell's "
            f"own past; first {path['monomial'].values[:6]}. {fit.message}",
            "",
        )
    shown = "10 retinal cells", "40 retinal cells", "10 track units"
    with figure("sparse", shown) as axes:
        for ax, name in zip(axes, shown, strict=True):
            gb.plot.sparse_path(fits[name], ax)
            for control in (key for key in fits if key.startswith(f"{name},")):
                path = fits[control].path
                ax.plot(path["size"], path["log_likelihood"] - path["independent"], "--", c="0.4")


def bench_predictors():
    def shares(raster, targets):
        each = [gb.best_predictors(raster, target, 2, progress=False) for target in targets]
        values = xr.concat(
            [own["information"] / own["entropy"] for own in each],
            "neuron",
            coords="minimal",
            compat="override",
        )
        return values.reset_coords(drop=True)

    whole, active = salamander(), track(12)["neuron"].values
    cases = {
        "Retina": (whole, gb.shuffle(whole, "trials", 0), range(0, 160, 16), "trials shuffled"),
        "Track": (track(), gb.shuffle(track(), "time", 0), active, "shifted in time"),
    }
    with figure(
        "predictors", ["10 retinal cells, from 159 others", "12 track units, from 21 others"]
    ) as axes:
        for ax, (name, (data, control, targets, how)) in zip(axes, cases.items(), strict=True):
            lines = {}
            for label, raster in (("data", data), (how, control)):
                found = 100 * kept(f"predictors, {name}, {label}", partial(shares, raster, targets))
                error = found.std("neuron", ddof=1).values / np.sqrt(len(targets))
                lines[label] = found.mean("neuron").assign_coords(stderr=("step", error))
                last = found.sel(step=10).values
                yield (
                    f"{name}, {label}: % of the entropy from 1, 3 and 10 cells",
                    f"{lines[label].sel(step=[1, 3, 10]).values.round(1)} "
                    f"± {error[[0, 2, 9]].round(1)}; "
                    f"from {last.min():.1f} to {last.max():.1f}",
                    "",
                )
            gb.plot.curves(lines, ax, ylabel="entropy explained (%)", legend="upper left")
            ax.set_xlabel("cells that predict")


def bench_spectra():
    cases = {
        "Retina, rates": (salamander, [10, 20, 40, 80, 160], "independent", 0),
        "Retina, pairs with memory 1": (salamander, [10, 20, 40], "pairwise", 1),
        "Track, rates": (track, [10, 22], "independent", 0),
    }
    with figure("spectra", cases, 3.8) as axes:
        for ax, (name, (raster, *family)) in zip(axes, cases.items(), strict=True):
            found = kept(
                name, partial(gb.susceptibility_scaling, raster(), *family, n_groups=3, seed=0)
            )
            gb.plot.susceptibility_scaling(found, ax)
            parts = found["eigenvalue"].isel(mode=0), found["exponent"], found["curvature"]
            for size in found["size"].values:
                columns = [part.sel(size=size).mean("group").values.round(3) for part in parts]
                yield (
                    f"{name}, {size} cells: {', '.join(found['control'].values)}",
                    "largest {}, exponent {}, curvature {}".format(*columns),
                    "",
                )


def bench_heat():
    """The same seed draws the same groups for each list of sizes that starts alike."""
    widths, heats = [0.02, 0.04, 0.08, 0.16], np.linspace(0.7, 2, 27)
    controls = ["trial-shuffled", "independent"]
    heat = partial(gb.criticality, n_groups=3, seed=0, progress=False)
    calls = {
        "Retina, 20 cells": partial(
            heat, salamander(), [20], heats, bin_widths=widths, controls=controls
        ),
        "Track, 12 units": partial(
            heat,
            track(12),
            [12],
            heats,
            bin_widths=widths,
            controls=["shuffled", "independent"],
            n_groups=1,
        ),
        "Retina, by size": partial(
            heat, salamander(), [20, 10, 40, 100], heats[6:17:2], controls=controls
        ),
        "Retina, by memory": partial(
            heat, salamander(), [7], heats, memories=[0, 1], controls=controls
        ),
    }
    results = {name: kept(f"heat, {name}", call) for name, call in calls.items()}
    peaks = {}
    for name, found in results.items():
        found = found[["peak", "peak_temperature"]].reset_coords(drop=True)
        (dim,) = (key for key in ("size", "memory", "bin_width") if found.sizes[key] > 1)
        found = found.isel(
            {key: 0 for key in ("size", "memory", "bin_width") if key != dim}
        ).sortby(dim)
        mean, peaks[name] = found.mean("group"), found["peak"].mean("group")
        for value in found[dim].values:
            own, spread = mean.sel({dim: value}), found["peak"].sel({dim: value}).std("group")
            yield (
                f"{name}, {dim} {value}: {', '.join(found['control'].values)}",
                f"peak {own['peak'].values.round(3)} (sd {spread.values.round(3)}) at "
                f"{own['peak_temperature'].values.round(2)}",
                "",
            )
    shown = "Retina, by size", "Retina, 20 cells", "Track, 12 units"
    with figure("heat", ["Retina, bins of 20 ms", *shown[1:]]) as axes:
        for ax, name in zip(axes, shown, strict=True):
            values, sized = peaks[name], "size" in peaks[name].dims
            x = values["size"] if sized else 1000 * values["bin_width"]
            for control, form in zip(values["control"].values, ("o-", "x--", "s:"), strict=True):
                ax.semilogx(x, values.sel(control=control), form, label=control)
            ax.set_xticks(x, [f"{own:.0f}" for own in x.values])
            ax.minorticks_off()
            ax.set(
                xlabel="cells" if sized else "bin width (ms)", ylabel="peak heat capacity per cell"
            )
            ax.legend(fontsize=8)


def bench_change():
    def compared(first, second):
        return gb.change_along_modes(
            *(gb.fit(own, memory=1, progress=False) for own in (first, second))
        )

    def spreads(found):
        """In the stiffest, middle and sloppiest third of the modes."""
        ratios = np.atleast_2d(found["change"] / found["expected"])
        return [
            np.sqrt(np.mean(third**2)).round(2).item() for third in np.array_split(ratios, 3, 1)
        ]

    def same_model():
        model = gb.fit(retina(8), memory=1, progress=False).model
        pairs = ([model.sample(140_000, seed=own) for own in (k, 100 + k)] for k in range(10))
        return xr.concat([compared(*pair)[["change", "expected"]] for pair in pairs], "run")

    yield (
        "Samples of one model of 8 cells",
        str(spreads(kept("change, same", same_model))),
        "0.85 to 1.15",
    )
    cells, turns = retina(10), np.arange(track(8).sizes["time"]) // 500 % 2 == 0
    pairs = {
        "Retina, odd against even trials": (cells[::2], cells[1::2]),
        "Retina, first against second half": (cells[:148], cells[148:]),
        "Track, running against rest": (track(8), track(8, REST)),
        "Track, running, alternate stretches of 10 s": (track(8)[turns], track(8)[~turns]),
    }
    results = {name: kept(name, partial(compared, *pair)) for name, pair in pairs.items()}
    for name, found in results.items():
        thirds = (
            np.array_split(found["change"].values ** 2, 3),
            np.array_split(found["expected"].values ** 2, 3),
        )
        sizes = [[np.sqrt(np.median(own)).round(3).item() for own in each] for each in thirds]
        real = (abs(found["change"]) > 3 * found["expected"]).values
        yield (
            name,
            f"rms ratio by third {spreads(found)}; median change and expected {sizes}; over 3: "
            f"{[int(own.sum()) for own in np.array_split(real, 3)]} of {len(real)}",
            "",
        )
    with figure("change", [*results][:3]) as axes:
        for ax, found in zip(axes, results.values(), strict=False):
            gb.plot.change_along_modes(found, ax)


def bench_basins():
    cells = retina(100)
    model = kept("Ising, 100 cells", partial(gb.fit, cells, seed=0, progress=False))
    cases = {
        "100 retinal cells": (model, cells),
        "The same, trials shuffled": (model, gb.shuffle(cells, "trials", 0)),
    }
    for name, epoch in (("running", RUNNING), ("rest", REST)):
        fit = kept(f"Ising, {name}", partial(gb.fit, track(None, epoch), progress=False))
        cases[f"22 track units, {name}"] = fit, track(None, epoch)
    results = {}
    for name, case in cases.items():
        with warnings.catch_warnings(action="ignore"):
            results[name] = found = gb.basin_transitions(*case)
        top = found.isel(minimum=np.argsort(-found["probability"].values)[:5])
        counts, silent = found["count"].values, found["pattern"].sum("neuron").values == 0
        active = counts[~silent][:, ~silent]
        yield (
            name,
            f"{found.sizes['minimum']} minima; the most visited have "
            f"{top['pattern'].sum('neuron').values} "
            f"spikes, probability {top['probability'].values.round(4)}, dwell "
            f"{top['dwell_time'].values.round(2)} "
            f"± {top['dwell_time_stderr'].values.round(2)} against "
            f"{top['shuffled_dwell_time'].values.round(2)}; of the exits from an active basin, "
            f"{active.sum() - np.trace(active)} go to another and "
            f"{counts[~silent][:, silent].sum()} to silence",
            "",
        )
    with figure("basins", [*results][:2], 4.0) as axes:
        for ax, found in zip(axes, results.values(), strict=False):
            gb.plot.basin_transitions(found, ax)
