import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb import plasticity as pl
from tests.checks import close, well_labelled
from tests.networks.conductance.circuits import mixed
from tests.plasticity.paper import paper_network, paper_rule

SPIKES = (np.random.default_rng(0).random((60, 3)) < 0.3).astype(int)
TIMING = 1.0, -0.7, 1.5, 2.0, -0.4, 0.01
TRIPLET = 2 * gb.spike("post") * gb.spike("pre", 1) * (1 - gb.spike("post", 4)) - gb.spike("pre")


def f(u):
    return np.exp(-u / 1.5) if u > 0 else -0.7 * np.exp(u / 2) * (u < 0)


def all_pairs(post, pre, t):
    return pre[t] * sum(f(u) * post[t + u] for u in range(-4, 5))


def nearest(post, pre, t):
    lags = [u for u in range(-4, 5) if post[t + u]] or [0]
    return pre[t] * np.mean([f(u) for u in lags if abs(u) == min(map(abs, lags))])


RULES = {
    "stdp": (pl.STDP(*TIMING), all_pairs, 4),
    "nearest": (pl.NearestSTDP(*TIMING), nearest, 4),
    "generalised": (
        pl.GeneralisedSTDP(*TIMING, a_pre=0.2, a_post=-0.5),
        lambda post, pre, t: all_pairs(post, pre, t) + 0.2 * pre[t] - 0.5 * post[t],
        4,
    ),
    "hebbian": (
        pl.Hebbian(4, -0.4, 0.01),
        lambda post, pre, t: (pre[t] - pre.mean()) * (post[t - 4 : t + 5] - post.mean()).sum(),
        4,
    ),
    "own": (
        pl.PolynomialRule(TRIPLET, -0.4, 0.01),
        lambda post, pre, t: 2 * post[t] * pre[t - 1] * (1 - post[t - 4]) - pre[t],
        0,
    ),
}


@pytest.mark.parametrize("name", RULES)
@pytest.mark.slow
def test_each_rule_matches_a_double_sum(name, tmp_path):
    rule, term, after = RULES[name]
    expected = [
        [np.mean([term(post, pre, t) for t in range(4, 60 - after)]) for pre in SPIKES.T]
        for post in SPIKES.T
    ]
    close(drive := rule.drive(gb.as_raster(SPIKES)), expected, 1e-12)
    well_labelled(drive, tmp_path)


@pytest.mark.parametrize("name", ["stdp", "nearest", "generalised", "own"])
def test_a_rules_observable_has_the_mean_of_its_drive(name):
    rule, raster = RULES[name][0], gb.as_raster(np.pad(SPIKES, [(9, 9), (0, 0)]))
    wanted = rule.observable(0, 2, 8)
    total = gb.Empirical(raster).mean(wanted) * (78 - wanted.memory)
    close(total, rule.drive(raster).sel(post=0, pre=2) * (74 - RULES[name][2]))


def test_eta_has_its_closed_form_and_sets_the_regime():
    rule = paper_rule()
    sides = [np.exp(-1 / tau) * np.expm1(-64 / tau) / np.expm1(-1 / tau) for tau in (16, 32)]
    close([sides[0] + rule.a_minus * sides[1], rule.eta], -0.01)
    assert [rule.with_eta(eta).regime for eta in (-2, 0, 2)] == [
        "competitive",
        "intermediate",
        "cooperative",
    ]


@pytest.mark.slow
def test_the_papers_simulation_settles(tmp_path):
    result = pl.adapt(paper_network(), paper_rule(), 1000, 4096, seed=0)
    norm, change = result.step_norm.values, result.pressure_change.values
    gaps = np.linalg.norm(result.weights - result.static_weights, axis=(1, 2))
    print(norm[[0, -1]], change[[0, -1]], gaps, np.linalg.norm(result.static_weights))
    assert norm[-20:].mean() < norm[0] / 500
    assert (change <= result.first_order).all()
    assert change[0] / 300 < change[-20:].mean() < 0
    close(result.first_order, -norm / 0.01)
    assert gaps[1] < gaps[0] / 30
    well_labelled(result, tmp_path)


def test_one_epoch_follows_equations_32_and_42():
    network, (rule, term, _) = gb.LIF(gb.random_weights(3, seed=0), 0.2, 0.7, 0.2), RULES["stdp"]
    result = pl.adapt(network, rule, 1, 88, seed=0)
    spikes = result.spikes.sel(stage="before").values.astype(int).T
    phi = np.array(
        [[[term(post, pre, t) for pre in spikes] for post in spikes] for t in range(4, 84)]
    )
    phi -= 0.4 * network.weights.values
    step = 0.01 * phi.mean(axis=0)
    close(pl.adapted(network, result).weights - network.weights, step)
    close(
        result.pressure_change, -np.log(np.exp((phi * step).reshape(8, -1).sum(axis=1)).mean()) / 10
    )


def test_conductances_stay_positive_and_fixed_synapses_stay():
    network = mixed(4)
    free = network.conductances > 0
    result = pl.adapt(network, pl.STDP(1, -2, 2, 2, -0.1, 0.5), 30, 2000, seed=0, plastic=free)
    after = pl.adapted(network, result).conductances
    assert after.min() == 0
    assert after.sum() < network.conductances.sum()
    assert not after.values[~free.values].any()


@pytest.mark.parametrize(("current", "eta", "state"), [(0.01, 0, "silent"), (0.6, 20, "saturated")])
def test_silence_and_saturation_are_reported(current, eta, state):
    rule = pl.STDP(1, -1, 2, 2, -0.4, 0.1).with_eta(eta)
    with pytest.warns(UserWarning, match=f"{state} since epoch"):
        assert pl.adapt(gb.LIF(np.zeros((4, 4)), 0.8, current, 0), rule, 40, 200).activity == state


def test_the_group_model_keeps_the_grammar_and_the_rules_averages(tmp_path):
    raster = gb.LIF(gb.random_weights(3, 2, 0.4, seed=0), 0.7, 0.35, 0.08).sample(40_000, seed=0)
    rule, words = RULES["stdp"][0], pl.grammar(raster, 3)
    seen = gb.Empirical(raster).block_probabilities(3)
    assert (seen > 0).sum() == words.sizes["word"] < 400
    close(words["count"][0] / (40_000 - 2), seen.max())
    well_labelled(words, tmp_path)
    result = pl.group_model(raster, rule, 2, grammar=True)
    assert result.converged
    assert not result.model.block_probabilities(3).values[seen.values == 0].any()
    wanted = rule.observable(0, 1, 2)
    close(result.model.mean(wanted), gb.Empirical(raster).mean(wanted), 1e-4)
    with pytest.warns(UserWarning, match="never occur"):
        free = pl.group_model(raster, rule, 2).model
    assert result.model.log_likelihood(raster) > free.log_likelihood(raster)
    gb.save(result, tmp_path / "fit.nc")
    close(gb.load(tmp_path / "fit.nc").model.entropy_rate(), result.model.entropy_rate())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pl.STDP(1, -1, 0, 2, -0.4, 0.1), "tau_plus"),
        (lambda: pl.STDP(1, -1, 2, -2, -0.4, 0.1), "tau_minus"),
        (lambda: pl.STDP(1, -1, 2, 2, 0.99, 0.1), r"decay must lie in \(−1, 0\]"),
        (lambda: pl.Hebbian(2, -1, 0.1), "decay"),
        (lambda: pl.Hebbian(2, 0, 0), "rate"),
        (lambda: pl.PolynomialRule(gb.spike(0), 0, 0.1), '"post" and "pre"'),
        (lambda: pl.adapt(paper_network(), paper_rule(), 1, 100), "epoch_bins"),
        (lambda: paper_rule().drive(gb.as_raster(SPIKES)), "more than 128 bins"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
