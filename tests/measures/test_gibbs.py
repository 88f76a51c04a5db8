import pickle

import numpy as np
import pytest
import xarray as xr

import gibbsnb as gb
from gibbsnb import spike
from tests import dense
from tests.checks import close, well_labelled, within_errors

SHAPES = [(1, 0), (4, 0), (1, 1), (2, 1), (3, 1), (2, 2), (1, 4)]
shapes = pytest.mark.parametrize(("n", "memory"), SHAPES)
seeds = pytest.mark.parametrize("seed", range(3))


def pair(seed, n, memory):
    terms = dense.random_terms(np.random.default_rng(seed), n, memory)
    return terms, gb.Gibbs(dense.potential(terms), range(n)), dense.Dense(terms, n, memory)


@pytest.mark.parametrize(
    ("f", "values"),
    [
        (
            gb.block([[0, 1], [1, 0]], [1, 2]),
            (1.47962370, 0.12943130, 0.08191516, 1.35019240, 0.03726291),
        ),
        (spike(1) * spike(2, lag=1), (1.74366838, 0.47536689, 0.24939321, 1.26830149, 0.05254886)),
    ],
)
def test_two_neuron_values(f, values):
    m = gb.Gibbs(f)
    found = m.pressure(), m.mean(f), m.susceptibility(), m.entropy_rate(), m.entropy_production()
    close([x.item() for x in found], values, 1e-8)


@seeds
@shapes
def test_against_the_dense_implementation(seed, n, memory):
    _, model, slow = pair(seed, n, memory)
    close(model.pressure(), slow.pressure)
    close(model.entropy_rate(), slow.entropy_rate())
    close(model.entropy_production(), slow.entropy_production())
    close(model.block_probabilities(memory + 2), slow.blocks(memory + 2))
    close(model.rates(), [slow.mean([(k, 0)]) for k in range(n)])
    far = [(0, 0), (n - 1, memory + 1)]
    close(model.mean(dense.monomial(far)), slow.mean(far))
    if memory:
        close(model.transfer_matrix(), slow.matrix)
        close(model.spectrum(1), slow.moduli[:1])
        close(model.spectral_gap(), 1 - slow.moduli[1] / slow.moduli[0], 1e-3)


@seeds
@shapes
@pytest.mark.slow
def test_the_mean_and_susceptibility_are_derivatives_of_the_pressure(seed, n, memory):
    terms, model, _ = pair(seed, n, memory)
    products = [events for _, events in terms[:3]] + [[(0, 0), (0, memory + 1)]]
    observables, step = [dense.monomial(events) for events in products], 1e-4
    for count in (3, 4):  # the last one reaches past the model's memory
        chi, means = model.susceptibility(observables[:count]), model.mean(observables)
        for a in range(count):
            up, down = (
                dense.Dense([*terms, (h, products[a])], n, memory + (a == 3)) for h in (step, -step)
            )
            close(means[a], (up.pressure - down.pressure) / (2 * step), 1e-8)
            slopes = [(up.mean(e) - down.mean(e)) / (2 * step) for e in products[:count]]
            close(chi[a], slopes, 1e-7)


@pytest.mark.parametrize(("n", "memory"), [(3, 0), (3, 1), (2, 2), (4, 3)])
def test_susceptibility_sums_the_correlations_of_any_observables(n, memory):
    model = dense.random_model(1, n, memory, scale=0.7)
    items = [
        gb.synchrony(1, range(n)),
        (1 - spike(0)) * spike(1, memory),
        2 * spike(0) - spike(1) + 1,
    ]
    sums = [[model.correlation(f, g, 80).sum() for g in items] for f in items]
    close(model.susceptibility(items), sums)


def test_a_positive_lag_puts_g_after_f():
    curve = gb.Gibbs(2 * spike("b") * spike("a", lag=1)).correlation(spike("a"), spike("b"), 3)
    assert curve.idxmax() == 1
    close(curve.drop_sel(lag=1), 0)


@seeds
@shapes
def test_block_probabilities_are_consistent(seed, n, memory):
    model = dense.random_model(seed, n, memory)
    for length in (1, 2, 3):
        longer, law = (
            model.block_probabilities(length + 1).values,
            model.block_probabilities(length),
        )
        close(longer.reshape(2**n, -1).sum(axis=0), law)
        close(longer.reshape(-1, 2**n).sum(axis=1), law)
    counts = np.bitwise_count(np.arange(2**n))
    close(model.synchrony(), np.bincount(counts, model.block_probabilities(1)))


def test_blocks_are_indexed_as_in_the_thesis():
    model = dense.random_model(0, 2, 2)
    close(model.block_probabilities(3)[6], model.mean(gb.block([[0, 1, 0], [1, 0, 0]], [0, 1])))


@seeds
@shapes
@pytest.mark.slow
def test_equivalent_potentials_have_one_canonical_form(seed, n, memory):
    terms, model, _ = pair(seed, n, memory)
    f = dense.potential(dense.random_terms(np.random.default_rng(9), n, max(0, memory - 1)))
    expected = model.canonical()
    for other in (
        gb.Gibbs(dense.potential(terms) + f - f.delayed(1) + 2.5, range(n)),
        gb.Gibbs.from_transitions(model.transition_probabilities(), range(n)),
    ):
        xr.testing.assert_allclose(other.canonical().coefficients, expected.coefficients, atol=1e-9)
        close(other.canonical().pressure(), expected.pressure())
        close(other.fields, expected.fields)
        close(other.couplings.sel(lag=expected.couplings.lag), expected.couplings)
    assert expected.events.sel(lag=0).any("neuron").all()
    close(expected.block_probabilities(3), model.block_probabilities(3))
    close(expected.pressure(), -np.log(model.transition_probabilities()[0, 0]))


def test_silences_and_counts_multiply_out():
    f = 0.7 * gb.synchrony(1, ["a", "b", "c"]) * spike("a", 1) - gb.synchrony(2, ["a", "c"])
    model = gb.Gibbs(f + gb.block([[1, 0], [0, 0]], ["b", "c"]), ["c", "a", "b"])
    table = gb.Gibbs.from_transitions(model.transition_probabilities(), model.neurons).canonical()
    xr.testing.assert_allclose(model.canonical().coefficients, table.coefficients)
    xr.testing.assert_allclose(model.couplings, table.couplings, atol=1e-12)
    xr.testing.assert_allclose(model.to_spins(), table.to_spins(), atol=1e-12)
    xr.testing.assert_identical(model.canonical().events, table.events)


def test_spins_give_the_same_measure():
    rng = np.random.default_rng(0)
    couplings = rng.normal(size=(3, 3, 3))
    couplings[..., 0] = np.triu(couplings[..., 0], 1) + np.triu(couplings[..., 0], 1).T
    model = gb.Gibbs.ising(rng.normal(size=3), couplings, ["x", "z", "y"])
    close(model.couplings, couplings)
    spins = model.to_spins()
    potential = sum(spins.fields.sel(neuron=k).item() * (2 * spike(k) - 1) for k in "xyz")
    for (post, pre, lag), j in spins.couplings.to_series().items():
        potential += j / (1 if lag else 2) * (2 * spike(post) - 1) * (2 * spike(pre, lag) - 1)
    close(gb.Gibbs(potential, model.neurons).block_probabilities(3), model.block_probabilities(3))
    shuffled = model.couplings.sortby("post").transpose()
    xr.testing.assert_equal(gb.Gibbs.ising(model.fields, shuffled).couplings, model.couplings)


@pytest.mark.parametrize(("n", "memory"), [(3, 0), (3, 1), (2, 2)])
@pytest.mark.slow
def test_samples_follow_the_measure_from_their_first_bin(n, memory):
    model = dense.random_model(2, n, memory, scale=0.5)
    for raster in (model.sample(200_000, seed=0), model.sample(2, n_trials=30_000, seed=1)):
        within_errors(gb.Empirical(raster).block_probabilities(2), model.block_probabilities(2))
    within_errors(model.log_likelihood(model.sample(90_000, seed=2)), -model.entropy_rate())
    assert np.array_equal(model.sample(150_000, seed=3)[:50], model.sample(50, seed=3))


def test_likelihood_matches_neurons_by_label():
    model = gb.Gibbs(spike("a") - 2 * spike("b") * spike("a", 1))
    raster = model.sample(500, seed=0)
    close(model.log_likelihood(raster.isel(neuron=[1, 0])), model.log_likelihood(raster))
    with pytest.raises(ValueError, match="not the model's"):
        model.log_likelihood(raster.isel(neuron=[0]))


@pytest.mark.slow
def test_every_result_is_labelled_and_private(tmp_path):
    model = gb.Gibbs(spike("a") * spike("b", 1) - gb.synchrony(1, ["a", "b"]))
    a, raster = spike("a"), model.sample(3000, 2, seed=0)
    results = [model.coefficients, model.events, model.fields, model.couplings, raster]
    names = "to_spins pressure spectrum spectral_gap transfer_matrix transition_probabilities"
    results += [getattr(model, name)() for name in names.split()] + [model.log_likelihood(raster)]
    for m in (model, gb.Empirical(raster)):
        results += [m.rates(), m.synchrony(), m.mean(a), m.mean([a]), m.correlation(a, a, 2)]
        results += [m.susceptibility([a]), m.block_probabilities(1), m.entropy_rate()]
        results += [m.entropy_production()]
    for result in results:
        well_labelled(result, tmp_path)
    model.block_probabilities(1).values[:] = model.fields.values[:] = 0
    copy = pickle.loads(pickle.dumps(model))
    close(model.block_probabilities(1), copy.block_probabilities(1))
    close(model.fields, copy.fields)
    with pytest.raises(AttributeError):
        model.memory = 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gb.Gibbs(spike(5), [0, 1]), "Unknown neuron 5"),
        (lambda: gb.Gibbs(spike(0), [0, 0]), "duplicate"),
        (lambda: gb.Gibbs(0), "names no neuron"),
        (lambda: gb.Gibbs(np.inf * spike(0)), r"\+inf"),
        (lambda: gb.Gibbs(spike(0)).mean(spike("0")), "Unknown neuron '0'"),
        (lambda: gb.Gibbs(spike(0, 40)).transition_probabilities(), r"too large: N\(D\+1\) = 41"),
        (lambda: gb.Gibbs(spike(0)).block_probabilities(60), "too large"),
        (lambda: gb.Gibbs(spike(0)).sample(0), "n_bins"),
        (lambda: gb.Gibbs(spike(0)).sample(10**14), "too large"),
        (lambda: gb.Gibbs.ising([0, 0], [[0, 1], [0, 0]]), "symmetric"),
        (lambda: gb.Gibbs.ising([0, 0], np.eye(2)), "zero diagonal"),
        (lambda: gb.Gibbs.ising([0, np.nan], np.zeros((2, 2))), "fields must be finite"),
        (lambda: gb.Gibbs.from_transitions([[0.5, 0.6], [1, 0]], [0]), "row 0 sums to 1.1"),
        (lambda: gb.Gibbs.from_transitions([[1.5, -0.5], [1, 0]], [0]), "negative"),
        (lambda: gb.Gibbs.from_transitions(np.ones((3, 2)) / 2, [0]), "shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_containers_limit_is_respected(monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", str(2 * 10**9))
    with pytest.raises(MemoryError, match=r"needs 2\.1 GB.*fewer neurons"):
        gb.Gibbs(spike(0, 1), range(13)).transition_probabilities()
