import numpy as np
import pytest

import gibbsnb as gb

ITEMS = gb.monomials(range(4), 2, 1)
COEFFICIENTS = np.r_[[-1.5, -2, -2.5, -3], np.random.default_rng(0).normal(0.2, 0.3, 22)]


def model(coefficients=COEFFICIENTS):
    return gb.Gibbs(sum(h * f for h, f in zip(coefficients, ITEMS, strict=True)))


def fitted(source, seed, n_bins=60_000, **options):
    return gb.fit(source.sample(n_bins, seed=seed), ITEMS, **options)


def test_two_samples_of_one_model_differ_as_expected_in_stiff_and_sloppy_modes():
    truth = model()
    found = [
        gb.change_along_modes(fitted(truth, seed), fitted(truth, 100 + seed, 30_000))
        for seed in range(16)
    ]
    ratios = np.array([own["change"] / own["expected"] for own in found])
    for half in np.split(ratios, 2, axis=1):
        assert abs(half.std() - 1) < 3.5 / np.sqrt(2 * half.size)
    own = found[0]
    theory = np.sqrt((1 / 60_000 + 1 / 30_000) / own["eigenvalue"])
    assert abs(np.log(own["expected"] / theory).mean()) < 0.05
    assert own["expected"][-1] > 5 * own["expected"][0]


@pytest.mark.parametrize("method", ["exact", pytest.param("monte-carlo", marks=pytest.mark.slow)])
def test_a_planted_change_is_found_in_its_own_mode(method):
    modes = gb.susceptibility_modes(model().susceptibility(ITEMS))
    moved = model(COEFFICIENTS + 0.2 * modes["vector"].values[1])
    fits = [fitted(own, seed) for seed, own in enumerate((model(), moved))]
    if method != "exact":  # a short round from the optimum leaves the sampler's noise in it
        options = {"method": method, "max_iterations": 100, "tolerance": 50, "seed": 0}
        fits = [gb.fit(own.raster, ITEMS, start=own, **options) for own in fits]
    found = gb.change_along_modes(*fits, seed=0)
    ratios = abs(found["change"] / found["expected"]).values
    assert ratios[1] > 8
    assert np.delete(ratios, 1).max() < 4
    assert abs(found["change"][1] - 0.2) < 3.5 * found["expected"][1]


def test_the_order_of_neurons_and_saving_change_nothing(tmp_path):
    first, second = (gb.fit(model().sample(20_000, seed=seed), memory=1) for seed in (0, 1))
    gb.save(gb.fit(second.raster[:, ::-1], memory=1), tmp_path / "fit.nc")
    found = [gb.change_along_modes(first, own) for own in (second, gb.load(tmp_path / "fit.nc"))]
    for name in ("change", "expected"):
        np.testing.assert_allclose(found[0][name], found[1][name], atol=1e-4)


def test_fits_that_cannot_be_compared():
    raster = model().sample(500, 20, seed=0)
    ising = gb.fit(raster)
    driven = gb.fit(raster, memory=1, drive=gb.drives.Repeated(), fields=False, seed=0)
    coupled = gb.fit(raster, "linear-coupling")
    narrow, wide = (gb.fit(gb.as_raster(raster.values, raster.dims, bin_width=w)) for w in (1, 2))
    for pair, words in [
        ((ising, gb.fit(raster, memory=1)), "same monomials"),
        ((ising, ising.model), "fit_b must be the result of gb.fit"),
        ((driven, ising), "compare_couplings"),
        ((coupled, coupled), "single product"),
        ((narrow, wide), "Bin both alike"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            gb.change_along_modes(*pair)


def test_neither_a_silenced_neuron_nor_a_narrow_prior_misleads():
    first, second = (model().sample(20_000, seed=seed) for seed in (0, 1))
    found = gb.change_along_modes(gb.fit(first, ITEMS, prior_sd=0.05), gb.fit(second, ITEMS))
    assert abs(found["change"] / found["expected"]).max() < 4
    second[:, 1] = 0
    with pytest.warns(UserWarning, match="never"):
        found = gb.change_along_modes(gb.fit(first, ITEMS), gb.fit(second, ITEMS))
    assert abs(found["change"] / found["expected"]).max() > 30
