import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb import spike
from gibbsnb.fitting.stationary.families import TableFamily
from tests import dense
from tests.checks import close, well_labelled

SALAMANDER = [
    (9, 0, 0.2334696, 1.0795578),
    (20, 0, 0.4973293, 2.3673985),
    (5, 2, 0.0644585, 0.3861334),
    (10, 1, 0.1780259, 1.0083424),
]


@pytest.mark.parametrize(("n", "memory", "pressure", "entropy"), SALAMANDER)
@pytest.mark.slow
def test_salamander_values(salamander, n, memory, pressure, entropy):
    with pytest.warns(UserWarning, match="locked to its trials.*drive="):
        result = gb.fit(salamander.isel(neuron=slice(n)), "pairwise", memory)
    assert result.converged
    close([result.model.pressure(), result.model.entropy_rate()], [pressure, entropy], 1e-6)


def test_the_reviews_example():
    result = gb.fit_averages({spike(2) * spike(1, 1): 0.1, spike(1) * spike(2, 1): 0.4})
    assert result.converged
    close(result.summary.coefficient, [-np.log(16), np.log(16)])
    close(
        [result.model.entropy_rate(), result.model.entropy_production()],
        [1.00080485, 1.66355323],
        1e-8,
    )
    rows = np.array([[4, 1, 16, 4], [16, 4, 4, 1], [1, 4, 4, 16], [4, 16, 1, 4]]) / 25
    close(result.model.transition_probabilities(), rows)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "memory"), [(4, 0), (3, 1), (2, 2), (1, 4), (4, 3)])
@pytest.mark.slow
def test_a_models_own_averages_recover_it(seed, n, memory):
    model = dense.random_model(seed, n, memory).canonical()
    observables = [dense.monomial(np.argwhere(row).tolist()) for row in model.events.values]
    result = gb.fit_averages(
        dict(zip(observables, model.mean(observables).values, strict=True)), range(n)
    )
    assert result.converged
    close(result.summary.coefficient, model.coefficients, 1e-7)


@pytest.mark.parametrize(
    ("family", "memory", "count"),
    [
        ("independent", 0, 3),
        ("ising", 0, 6),
        ("pairwise", 2, 24),
        ("triplet", 1, 34),
        ("k-pairwise", 1, 16),
        ("full", 1, 56),
    ],
)
@pytest.mark.slow
def test_each_family_matches_its_constraints(family, memory, count, tmp_path):
    raster = (
        dense.random_model(0, 3, 1, 0.5)
        .sample(20_000, seed=0)
        .assign_coords(neuron=["c", "a", "b"])
    )
    result = gb.fit(raster, family, memory)
    assert (result.converged, result.method, result.model.memory) == (True, "exact", memory)
    assert (result.model.neurons, result.summary.sizes["monomial"]) == (("c", "a", "b"), count)
    close(result.summary.z, 0, 0.01)
    close(result.model.rates(), gb.Empirical(raster).rates(), 2e-4)
    well_labelled(result.summary, tmp_path)


def test_k_pairwise_matches_the_whole_synchrony(retina):
    raster = retina.isel(neuron=slice(4))
    close(gb.fit(raster, "k-pairwise").model.synchrony(), gb.Empirical(raster).synchrony(), 1e-5)


def test_users_own_observables(retina):
    raster, total = retina.isel(neuron=[0, 1]), spike(0) + spike(1)
    items = [total, gb.block([[1, 0], [0, 1]], [0, 1]), spike(1) * (1 - spike(0, 2))]
    result = gb.fit(raster, items)
    close(result.model.mean(items), result.summary.observed, 1e-6)
    assert result.model.memory == 2


def coverage(truth, expected, memory, repeats=150):
    fits = [
        gb.fit(truth.sample(10_000, seed=seed), memory=memory).summary for seed in range(repeats)
    ]
    return np.mean([abs(s.coefficient.values - expected) < 1.96 * s.stderr.values for s in fits])


@pytest.mark.slow
def test_intervals_cover_the_truth_95_percent_of_the_time():
    couplings = np.stack(
        [0.5 * (1 - np.eye(3)), [[1.5, 0, -0.5], [1, -1, 0], [0, 0.7, 1]]], axis=-1
    )
    truth = gb.Gibbs.ising([-2, -1.5, -2], couplings)
    share = coverage(truth, truth.coefficients.values, 1)
    print(f"coverage: {share:.3f}")
    assert abs(share - 0.95) < 0.02  # 2250 intervals: a standard error of 0.005, more if correlated


@pytest.mark.slow
def test_intervals_hold_for_a_model_that_is_wrong():
    truth = gb.Gibbs.ising(-3, np.stack([0.3 * (1 - np.eye(2)), 3.0 * np.eye(2) - 0.3], axis=-1))
    items = gb.monomials([0, 1])
    best = gb.fit_averages(dict(zip(items, truth.mean(items).values, strict=True)))
    assert abs(coverage(truth, best.summary.coefficient.values, 0, 300) - 0.95) < 0.03


@pytest.mark.parametrize("memory", [0, 1])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: 0 * x[:, 0], "neuron z never fires"),
        (lambda x: 0 * x[:, 0] + 1, "neuron z always fires"),
        (lambda x: x[:, 0], "neurons x and z are identical"),
        (lambda x: x[:, 2] * (1 - x[:, 1]), r"never occur: y\(t\)\*z\(t\)"),
    ],
)
def test_degenerate_data_give_a_finite_fit_and_a_warning(change, message, memory):
    x = (np.random.default_rng(0).random((5000, 3)) < 0.2).astype(int)
    x[:, 2] = change(x)
    with pytest.warns(UserWarning, match=message):
        result = gb.fit(gb.as_raster(x, neurons=list("xyz")), memory=memory)
    assert result.converged
    assert np.isfinite(result.summary.to_dataarray()).all()
    assert result.summary.stderr.max() > 1


def test_an_unfinished_fit_says_so(retina, monkeypatch):
    raster = retina.isel(neuron=slice(3))
    with pytest.warns(UserWarning, match="did not converge.*Raise max_iterations"):
        assert not gb.fit(raster, max_iterations=1).converged
    calls, evaluate = iter(range(99)), TableFamily.evaluate

    def stop_button(self, h):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return evaluate(self, h)

    monkeypatch.setattr(TableFamily, "evaluate", stop_button)
    with pytest.warns(UserWarning, match="interrupted"):
        assert "NOT converged" in repr(gb.fit(raster))


@pytest.mark.parametrize(
    "averages",
    [
        {spike(0): 1.2},
        {spike(0): 0.1, spike(0) * spike(1): 0.2},
        {spike(0): 0.1, spike(0) * spike(1): 0.100001},
        {spike(0): 0.9, spike(1): 0.9, spike(0) * spike(1): 0.5},
        {spike(0): 0.3, spike(0, lag=1): 0.4},
        {gb.block([[0, 1]], [0]): 0.6},
    ],
)
def test_impossible_averages(averages):
    with pytest.raises(ValueError, match=r"impossible.*0\(t|0\(t.*impossible"):
        gb.fit_averages(averages)


@pytest.mark.parametrize("pair", [0.0, 0.3])
def test_averages_on_the_edge(pair):
    with pytest.warns(UserWarning, match="edge of the possible"):
        result = gb.fit_averages({spike(0): 0.3, spike(1): 0.4, spike(0) * spike(1): pair})
    assert not result.converged
    close(result.summary.predicted, result.summary.observed)


def test_redundant_or_tiny_averages_are_fine():
    assert gb.fit_averages({spike(0): 0.01, spike(0, lag=1): 0.01}).converged
    close(gb.fit_averages({spike(0): 1e-9}).model.fields, np.log(1e-9), 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": "potts"}, "constraints must be one of.*'potts'"),
        ({"constraints": [spike(0), spike(0)]}, "duplicates"),
        ({"constraints": [spike(77)]}, "Unknown neuron 77"),
        ({"constraints": []}, "empty"),
        ({"memory": -1}, "memory"),
        ({"memory": 5, "method": "exact"}, "too large.*GB|too large.*bytes"),
        ({"constraints": "full", "memory": 1}, "too large"),
        ({"method": "magic"}, "method"),
        ({"prior_sd": 0}, "prior_sd"),
    ],
)
def test_bad_input(retina, options, message):
    with pytest.raises(ValueError, match=message):
        gb.fit(retina, **options)


def test_what_would_go_unused_is_named(retina):
    with pytest.raises(ValueError, match="fewer bins than the range"):
        gb.fit(retina.isel(time=slice(2), neuron=[0]), memory=2)
    with pytest.warns(UserWarning, match="memory=1 is unused"):
        gb.fit(retina, "ising", 1)
    with pytest.warns(UserWarning, match="No constraint names neuron 1"):
        gb.fit(retina.isel(neuron=[0, 1]), [spike(0)])
