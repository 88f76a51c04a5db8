import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb import spike
from tests import dense
from tests.checks import close, well_labelled, within_errors
from tests.engines.test_engines import pairwise
from tests.networks.examples import random_network

FAMILIES = ["independent", "ising", ("pairwise", 1), ("pairwise", 2)]


@pytest.mark.slow
def test_the_irreversibility_test_keeps_its_false_positive_rate():
    couplings = np.stack([0.5 * (1 - np.eye(3)), 0.4 + 1.5 * np.eye(3)], axis=-1)
    reversible = gb.Gibbs.ising(-2.5, couplings)
    tests = [gb.irreversibility_test(reversible.sample(3000, seed=s), 1, 99, s) for s in range(200)]
    rate = np.mean([test.p_value <= 0.05 for test in tests])
    print("false positives:", rate)
    assert rate <= 0.05 + 2.5 * (0.05 * 0.95 / 200) ** 0.5
    assert all(test.entropy_production > 0 for test in tests)


def test_it_finds_a_direction(tmp_path):
    model = gb.Gibbs(spike(1) * spike(2, 1))
    test = gb.irreversibility_test(model.sample(5000, seed=0), seed=0)
    assert test.p_value == 1 / 500
    close(test.excess, model.entropy_production(), 4 * test.entropy_production_stderr.item())
    well_labelled(test, tmp_path)


@pytest.mark.slow
def test_the_entropy_rates_bias_is_corrected():
    model = dense.random_model(0, 4, 1)
    data = [gb.Empirical(model.sample(2000, seed=seed)) for seed in range(30)]
    plain, corrected = (
        np.mean([d.entropy_rate(1, corrected=c) for d in data]) - model.entropy_rate()
        for c in (False, True)
    )
    assert plain < -0.04
    assert abs(corrected) < abs(plain) / 3
    with pytest.warns(UserWarning, match="undersampled"):
        data[0].entropy_rate(3)


@pytest.mark.slow
def test_kl_rates():
    p, q = dense.random_model(0, 3, 2), dense.random_model(1, 3, 1)
    divergences = [
        (law := p.block_probabilities(n).values) @ np.log(law / q.block_probabilities(n).values)
        for n in (3, 4)
    ]
    expected = np.diff(divergences)[0]
    close(
        [gb.kl_rate(p, q), gb.kl_rate(p, gb.Gibbs(q.potential, [2, 0, 1])), gb.kl_rate(p, p)],
        [expected, expected, 0],
    )
    within_errors(gb.kl_rate(p.sample(200_000, seed=0), q, memory=2), expected)
    within_errors(gb.kl_rate(p, q.using("monte-carlo", n_bins=20_000)), expected)
    network = random_network("logit")
    within_errors(
        gb.kl_rate(network, network.to_gibbs(1), seed=0),
        gb.kl_rate(network.to_gibbs(2), network.to_gibbs(1)),
    )
    with pytest.raises(ValueError, match="different neurons"):
        gb.kl_rate(p, network)
    for source in (p, p.sample(5000, seed=0)):
        with pytest.warns(UserWarning, match="forbids"):
            assert gb.kl_rate(source, gb.Gibbs(-np.inf * spike(0), range(3))) == np.inf


@pytest.mark.parametrize("n_trials", [None, 20])
@pytest.mark.parametrize("truth", range(4))
@pytest.mark.slow
def test_cross_validation_picks_the_true_family_and_memory(truth, n_trials):
    model = pairwise(4, max(0, truth - 1))
    model = model if truth else gb.Gibbs.ising(model.fields, 0)
    raster = model.sample(60_000 // (n_trials or 1), n_trials, seed=truth)
    table = gb.cross_validate(raster, FAMILIES, 4)
    assert table.attrs["best"] == table.model[truth]
    close(
        table.log_likelihood[truth],
        -model.entropy_rate(),
        4 * table.log_likelihood_stderr[truth].item(),
    )


@pytest.mark.slow
def test_networks_and_maxent_models_share_a_table(tmp_path):
    truth, stimulus = (
        random_network("logit").replace(stimulus_filter=[0.5]),
        np.random.default_rng(0).normal(size=20_000),
    )
    models = {
        "maxent": ("pairwise", 1),
        "glm": lambda data, s: gb.GLM.fit(data, 2, s),
        "truth": truth,
        "broken": ("ising", -1),
    }
    with pytest.warns(UserWarning, match="5 of 20 tasks failed"):
        table = gb.cross_validate(truth.sample(20_000, stimulus, seed=0), models, stimulus=stimulus)
    assert table.log_likelihood[0] < table.log_likelihood[1] < table.log_likelihood[2]
    assert table.difference_stderr[1] < table.log_likelihood_stderr[1] / 5
    assert table.log_likelihood[3].isnull()
    well_labelled(table, tmp_path)


@pytest.mark.filterwarnings("ignore:.*This raster is not stationary")
@pytest.mark.slow
def test_memory_improves_the_salamanders_held_out_likelihood(salamander):
    table = gb.cross_validate(salamander.isel(neuron=slice(5)), FAMILIES, 3)
    assert (table.log_likelihood.diff("model") > 0).all()
    assert table.difference[2] < -5 * table.difference_stderr[2]


def test_multi_information_and_goodness_of_fit(retina, tmp_path):
    raster = retina.isel(neuron=slice(4))
    ising, right = gb.fit(raster).model, gb.fit(raster, memory=1).model
    shares = [gb.multi_information(model, raster, memory=1) for model in (ising, right)]
    expected = (gb.fit(raster, "independent").model.entropy_rate() - ising.entropy_rate()) / shares[
        1
    ].captured
    close([share.share for share in shares], [expected, 1], 0.03)
    poor, good = (gb.goodness_of_fit(model, raster) for model in (ising, right))
    assert good.rms_z.max() < 1.6 < 3 < poor.rms_z.sel(statistic="blocks")
    well_labelled(good, tmp_path)
    well_labelled(shares[0], tmp_path)


@pytest.mark.slow
def test_the_landscape_of_a_hopfield_network(tmp_path):
    memory = np.array([1, 1, 1, -1, -1, -1, -1])
    spins = [(2 * spike(k) - 1) * sign for k, sign in enumerate(memory)]
    model = gb.Gibbs(0.1 * sum(spins) * sum(spins) + 0.05 * spins[0])
    found = gb.energy_landscape(model)
    assert found.pattern.values.tolist() == [(memory > 0).tolist(), (memory < 0).tolist()]
    assert found["size"].values.tolist() == [64, 64]
    close(found.energy, [-4.95, -4.85])
    close(
        gb.energy_landscape(model, model.sample(40_000, seed=0)).probability,
        found.probability,
        0.01,
    )
    well_labelled(found, tmp_path)


def test_conditional_firing_is_a_ratio_of_block_probabilities():
    model = gb.Gibbs(dense.random_model(0, 3, 1).potential + gb.synchrony(2, range(3)))
    raster, law = model.sample(3, seed=0), model.block_probabilities(3).values
    index, bit = raster.values.ravel() @ 2 ** np.arange(9), 2 ** np.arange(3, 6)
    chances = gb.conditional_firing(model, raster)
    close(chances[1], law[index | bit] / (law[index | bit] + law[index & ~bit]))
    assert chances[0].isnull().all()


@pytest.mark.filterwarnings("ignore:.*tasks gave warnings")
@pytest.mark.slow
def test_a_shared_drive_alone_makes_the_peak_grow(tmp_path):
    result = gb.criticality(
        gb.datasets.shared_drive(n_bins=20_000),
        [2, 7],
        memories=[0, 1],
        bin_widths=[0.02, 0.04],
        seed=0,
    )
    growth = result.peak.diff("size").squeeze()
    assert (growth.sel(control="data") > abs(growth.drop_sel(control="data")) + 0.02).all()
    assert (result.spectral_gap.sel(memory=0) == 1).all()
    assert (result.spectral_gap.sel(control="data", memory=1) < 0.95).all()
    well_labelled(result, tmp_path)
