"""Population coupling against enumeration, and random projections against their definition."""

import re

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import binom

import gibbsnb as gb
from gibbsnb import spike
from gibbsnb.kernels.exact import subsets
from tests.checks import close, well_labelled, within_errors

N = 11
PATTERNS = subsets.bits(np.arange(2**N), N).astype(int)
COUNTS = PATTERNS.sum(axis=1)
FAMILIES = ["linear-coupling", "complete-coupling"]


def coupled(scale):
    fields = scale * np.random.default_rng(0).normal(size=(N + 1, N)) - 1.5
    terms = (
        fields[k, i] * spike(i) * gb.synchrony(k, range(N)) for k, i in np.ndindex(N + 1, N) if k
    )
    return gb.Gibbs(sum(terms)), (fields[COUNTS] * PATTERNS).sum(axis=1)


@pytest.mark.parametrize("scale", [0.3, 8])
def test_the_population_engine_equals_enumeration(scale):
    model, energies = coupled(scale)
    law = softmax(energies)
    rates = law @ PATTERNS
    assert model.engine == "population"
    close(model.pressure(), logsumexp(energies))
    close(model.entropy_rate(), logsumexp(energies) - law @ energies)
    close(model.heat_capacity(1.0), law @ energies**2 - (law @ energies) ** 2)
    close(model.block_probabilities(1), law)
    np.testing.assert_allclose(model.synchrony(), np.bincount(COUNTS, law), rtol=1e-9)
    close(
        model.susceptibility([*map(spike, range(N))]),
        (PATTERNS.T * law) @ PATTERNS - np.outer(rates, rates),
    )
    mixed = spike(0) * (1 - spike(3)) * gb.synchrony(2, range(N)) * spike(1, 1)
    close(
        model.mean(mixed), law @ (PATTERNS[:, 0] * (1 - PATTERNS[:, 3]) * (COUNTS == 2)) * rates[1]
    )
    close(model.mean(gb.block(PATTERNS[[77]].T, range(N))), law[77])
    raster = model.sample(2000, seed=0)
    close(model.log_likelihood(raster), np.log(law[subsets.codes(raster.values)]).mean())


def test_samples_and_partial_counts():
    model, energies = coupled(0.5)
    pairs = gb.monomials(range(N))
    within_errors(gb.Empirical(model.sample(100_000, seed=0)).mean(pairs), model.mean(pairs))
    within_errors(
        model.mean(gb.synchrony(1, range(3))),
        softmax(energies) @ (PATTERNS[:, :3].sum(axis=1) == 1),
    )


@pytest.mark.slow
def test_many_equal_neurons_are_binomial():
    model = gb.Gibbs(sum(-2 * spike(i) for i in range(300)) + 0 * gb.synchrony(1, range(300)))
    expected = binom.pmf(np.arange(301), 300, 1 / (1 + np.exp(2)))
    np.testing.assert_allclose(model.synchrony(), expected, rtol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_a_fit_matches_its_constraints_and_keeps_every_count(family, tmp_path):
    raster = coupled(0.5)[0].sample(20_000, seed=0)
    result = gb.fit(raster, family)
    law, spikes = result.model.block_probabilities(1).values, raster.values.astype(int)
    seen = spikes.sum(axis=1)
    assert result.converged
    assert seen.max() < N
    assert law.min() > 0
    of_count = (
        np.eye(N + 1) if family == "complete-coupling" else np.c_[np.ones(N + 1), np.arange(N + 1)]
    )
    close((of_count[COUNTS].T * law) @ PATTERNS, of_count[seen].T @ spikes / len(seen), 5e-5)
    close(np.bincount(COUNTS, law), np.bincount(seen, minlength=N + 1) / len(seen), 1e-5)
    assert abs(result.summary["z"]).max() < 0.3
    well_labelled(result.summary, tmp_path)
    gb.save(result, tmp_path / "fit.nc")
    again = gb.load(tmp_path / "fit.nc").model
    assert (again.engine, again.pressure()) == ("population", result.model.pressure())
    assert not gb.widgets.FitExplorer(result).error
    with pytest.raises(ValueError, match="method"):
        gb.fit(raster, family, method="monte-carlo")
    with pytest.raises(ValueError, match="With a drive"):
        gb.fit(raster, family, drive=gb.drives.Slow(100))


@pytest.mark.filterwarnings("ignore:This raster is not stationary")
@pytest.mark.parametrize(("n", "entropy"), [(9, 1.0826618), (40, 5.5294910)])
def test_linear_coupling_of_the_salamander(salamander, n, entropy):
    result = gb.fit(salamander.isel(neuron=slice(n)), "linear-coupling", prior_sd=1000)
    close(result.model.entropy_rate(), entropy, 1e-7)


def by_definition(projection, spikes):
    """Evaluate a projection's label on [time, neuron], from the third bin on."""
    body, level = projection.label.strip("[]").split(">")
    inputs = re.findall(r"([-+]?[\d.]+)\*(\d+)\(t-?(\d*)\)", body)
    total = sum(float(w) * np.roll(spikes[:, int(k)], int(lag or 0)) for w, k, lag in inputs)
    return (total > float(level) + 1e-9)[projection.memory :].mean()


def test_projections_are_what_their_labels_say():
    spikes = np.random.default_rng(0).random((3000, 7)) < 0.3
    items = gb.random_projections(range(7), memory=2, seed=0)
    assert len(set(items)) == 28 + 98
    assert items == gb.random_projections(range(7)[::-1], memory=2, seed=0)
    assert {f.memory for f in items} == {0, 1, 2}
    found = gb.Empirical(gb.as_raster(spikes, ("time", "neuron"))).mean(items)
    close(found, [by_definition(f, spikes) for f in items])
    with pytest.raises(ValueError, match="Only 1 different"):
        gb.random_projections([0], 5, seed=0)


@pytest.mark.filterwarnings("ignore:In this raster")
@pytest.mark.parametrize("memory", [0, 1])
@pytest.mark.slow
def test_projections_fit_on_every_engine(retina, memory, tmp_path):
    raster = retina.isel(neuron=slice(7 - 2 * memory))
    items = gb.random_projections(raster["neuron"].values, 30, memory, seed=1)
    result = gb.fit(raster, items)
    assert result.converged
    assert result.summary["monomial"].values.tolist() == [f.label for f in items]
    model = result.model
    one_by_one = [model.mean(f).item() for f in items]
    close(one_by_one, result.summary["observed"], 1e-5)
    close(model.susceptibility(items)[:2, :2], model.susceptibility(items[:2]))
    within_errors(model.using("monte-carlo", n_bins=50_000).mean(items), one_by_one)
    gb.save(result, tmp_path / "fit.nc")
    close(gb.load(tmp_path / "fit.nc").model.pressure(), model.pressure())
    assert not gb.widgets.FitExplorer(result).error


@pytest.mark.slow
def test_the_families_are_ranked_on_held_out_data():
    raster = coupled(0.7)[0].sample(30_000, seed=0)
    projections = {"constraints": gb.random_projections(range(N), 20, seed=0)}
    models = {name: name for name in ("independent", *FAMILIES)} | {"projections": projections}
    scores = gb.cross_validate(raster, models, 3)["log_likelihood"]
    assert np.isfinite(scores).all()
    assert (np.diff(scores[:3]) > 0).all()
