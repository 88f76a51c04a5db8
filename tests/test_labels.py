"""Labels are never positions, in any public call.

Each call runs in a world of three neurons. Renaming them, or reordering the labelled arguments,
must change nothing but the labels. So must reordering the model and the raster, unless the call
draws noise for each position or indexes blocks.
"""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gibbsnb as gb
from gibbsnb import spike

RNG = np.random.default_rng(0)
VECTOR, MATRIX = RNG.uniform(0.2, 0.6, 3), RNG.normal(0, 0.3, (3, 3))
SYMMETRIC = (MATRIX + MATRIX.T) * (1 - np.eye(3))
FILTERS, SIGNAL = RNG.normal(0, 0.5, (3, 3, 2)), RNG.normal(0, 0.5, (60, 3))
SPIKES = gb.GLM(-1.0, FILTERS).sample(60, n_trials=40, seed=0).values


@dataclass(frozen=True)
class World:
    """`own` orders the model and the raster, and `given` the labelled arguments."""

    names: tuple = ("a", "b", "c")
    own: tuple = (0, 1, 2)
    given: tuple = (0, 1, 2)
    stranger: str | None = None  # takes the place of the first name in the arguments

    @property
    def neurons(self):
        return [self.names[k] for k in self.own]

    @property
    def labels(self):
        return [self.stranger if self.stranger and k == 0 else self.names[k] for k in self.given]

    @property
    def first(self):
        return self.stranger or self.names[0]

    @property
    def f(self):
        return spike(self.first) * spike(self.names[1], 1)

    def labelled(self, values, *dims):
        over = [dim for dim in dims if dim in ("neuron", "post", "pre")]
        array = xr.DataArray(values, dims=dims).isel(dict.fromkeys(over, np.array(self.given)))
        return array.assign_coords(dict.fromkeys(over, self.labels))

    def plain(self, matrix):
        return matrix[np.ix_(self.own, self.own)]

    @property
    def vector(self):
        return self.labelled(VECTOR, "neuron")

    @property
    def matrix(self):
        return self.labelled(MATRIX, "post", "pre")

    @property
    def stimulus(self):
        return self.labelled(SIGNAL, "time", "neuron")

    @property
    def data(self):
        return gb.as_raster(self.labelled(SPIKES, "trial", "time", "neuron"))

    @property
    def raster(self):
        return gb.as_raster(
            SPIKES[..., self.own], ("trial", "time", "neuron"), neurons=self.neurons
        )

    @property
    def ising(self):
        return gb.Gibbs.ising(-VECTOR[list(self.own)], self.plain(SYMMETRIC), self.neurons)

    @property
    def glm(self):
        return gb.GLM(-1.0, self.plain(FILTERS), neurons=self.neurons)

    @property
    def gibbs(self):
        return self.glm.to_gibbs(1)

    @property
    def lif(self):
        return gb.LIF(self.plain(MATRIX), 0.3, 0.6, 0.3, neurons=self.neurons, law="gaussian")

    @property
    def circuit(self):
        synapses, gaps = (self.plain(np.abs(m)) / 3 for m in (MATRIX, SYMMETRIC))
        return gb.ConductanceIF(
            synapses, 3, 2, 0.3, 0, 0.22, 0.25, 1, 1, gaps, neurons=self.neurons
        )

    @property
    def kernel(self):
        return gb.response_kernel(self.glm, spike(self.names[1]), 3, method="exact")


RULE = gb.plasticity.STDP(1, -0.6, 2, 3, -0.4, 0.01)
# Arguments that need every neuron.
WHOLE = {
    "ising": lambda w: gb.Gibbs.ising(
        w.vector, w.labelled(SYMMETRIC, "post", "pre"), w.neurons
    ).rates(),
    "ising of pandas": lambda w: gb.Gibbs.ising(
        w.vector.to_series(), w.labelled(SYMMETRIC, "post", "pre").to_pandas(), w.neurons
    ).rates(),
    "LIF": lambda w: gb.LIF(w.matrix, 0.3, 0.6, 0.3, neurons=w.neurons).parameters,
    "LIF of a dict": lambda w: w.lif.replace(leak=w.vector.to_series().to_dict()).parameters,
    "replace": lambda w: w.lif.replace(weights=w.matrix.T, noise=w.vector).parameters,
    "GLM": lambda w: (
        gb.GLM(w.vector, w.labelled(FILTERS, "post", "pre", "lag"), neurons=w.neurons).parameters
    ),
    "stimulus filter": lambda w: (
        w.glm.replace(stimulus_filter=w.labelled(SIGNAL[:4], "lag", "neuron")).stimulus_filter
    ),
    "GalvesLocherbach": lambda w: (
        gb.GalvesLocherbach(
            w.matrix,
            w.labelled(FILTERS[0], "pre", "lag"),
            "logit",
            baseline=w.vector,
            neurons=w.neurons,
        )
        .to_gibbs(2)
        .rates()
    ),
    "ConductanceIF": lambda w: (
        w.circuit.replace(
            gap_junctions=abs(w.labelled(SYMMETRIC, "post", "pre")), current=w.vector
        ).parameters
    ),
    "block": lambda w: w.gibbs.mean(
        gb.block(w.labelled(np.tri(2, 3), "time", "neuron"), w.neurons)
    ),
    "Gibbs.log_likelihood": lambda w: w.gibbs.log_likelihood(w.data),
    "DrivenGibbs.log_likelihood": lambda w: w.glm.driven(w.stimulus, 1).log_likelihood(w.data),
    "Network.log_likelihood": lambda w: w.lif.log_likelihood(w.data, w.stimulus),
    "voltage_law": lambda w: w.circuit.voltage_law(w.data[0], w.stimulus),
    "conditional_firing": lambda w: gb.conditional_firing(w.gibbs, w.data),
    "energy_landscape": lambda w: gb.energy_landscape(w.ising, w.data)["probability"],
    "basin_transitions": lambda w: gb.basin_transitions(
        gb.Gibbs.ising(-VECTOR[list(w.own)], 0.5, w.neurons), w.data
    )["count"],
    "kl_rate of a raster": lambda w: gb.kl_rate(w.data, w.gibbs, memory=1),
    "kl_rate of models": lambda w: gb.kl_rate(gb.Gibbs.ising(w.vector, 0.1), w.gibbs),
    "multi_information": lambda w: gb.multi_information(w.gibbs, w.data, 1),
    "response_kernel of a raster": lambda w: gb.response_kernel(
        w.glm, spike(w.names[1]), 2, raster=w.data
    ),
    "cross_validate": lambda w: gb.cross_validate(
        w.data, {"m": w.glm}, stimulus=w.stimulus, seed=0
    ),
    "LIF.closest": lambda w: (
        gb.LIF.closest(w.lif.to_gibbs(1), "gaussian", noise=w.vector).model.parameters
    ),
    "LIF.fit": lambda w: (
        gb.LIF.fit(w.raster, "gaussian", leak=w.vector, noise=1.0).model.parameters
    ),
    "equivalence": lambda w: gb.equivalence(
        w.ising, gb.Gibbs.ising(-w.vector, w.labelled(SYMMETRIC, "post", "pre"))
    )["equivalent"],
    "gap_junction_expansion": lambda w: gb.gap_junction_expansion(w.circuit, w.data[0])[
        "slope"
    ].max(),
}
# Arguments that may name only some.
PARTIAL = {
    "Gibbs": lambda w: gb.Gibbs(w.f, w.neurons).couplings,
    "mean": lambda w: w.gibbs.mean([w.f, gb.synchrony(2, w.labels)]),
    "correlation": lambda w: gb.Empirical(w.raster).correlation(w.f, spike(w.names[2]), 2),
    "asymptotic_variance": lambda w: w.gibbs.asymptotic_variance(w.f),
    "scgf": lambda w: w.gibbs.scgf(w.f, [0.2]),
    "Empirical.scgf": lambda w: gb.Empirical(w.raster).scgf(w.f, [0.2], 1),
    "rate_function": lambda w: w.gibbs.rate_function(w.f, [0.2]),
    "cumulants": lambda w: w.gibbs.cumulants(w.f),
    "mean_change": lambda w: gb.mean_change(w.gibbs, spike(w.names[2]), w.f, order=2),
    "rebin": lambda w: w.glm.rebin(2, 1).mean(w.f),
    "orbit_sum": lambda w: w.lif.orbit_sum(w.f, 1),
    "Gibbs.driven": lambda w: w.ising.driven(w.stimulus).rates(),
    "Network.driven": lambda w: w.lif.driven(w.stimulus, 1).rates(),
    "predict_response": lambda w: gb.predict_response(w.kernel, w.stimulus),
    "predict_response of pandas": lambda w: gb.predict_response(w.kernel, w.stimulus.to_pandas()),
    "response_kernel": lambda w: gb.response_kernel(w.glm, w.f, 3, method="exact"),
    "fit": lambda w: gb.fit(w.raster, gb.monomials(w.labels, 2, 1)).model.couplings,
    "fit from a start": lambda w: (
        gb.fit(w.raster, start=gb.Gibbs.ising(w.vector, 0.1)).model.couplings
    ),
    "fit_averages": lambda w: gb.fit_averages({w.f: 0.2}, w.neurons).model.rates(),
    "best_predictors": lambda w: gb.best_predictors(w.raster, w.first)["information"],
    "scan": lambda w: gb.scan(w.raster, groups=[w.labels])["entropy_rate"],
    "bin_spikes": lambda w: gb.bin_spikes(
        {w.names[k]: [k + 0.5, 3.5] for k in w.own}, 1.0, 0, 4, neurons=w.labels
    ),
}
DRAWN = {
    "sample": lambda w: w.glm.sample(60, w.stimulus, seed=0),
    "trajectory": lambda w: w.circuit.trajectory(60, w.stimulus, seed=0),
    "pattern_probabilities": lambda w: w.circuit.pattern_probabilities(w.data[0], w.stimulus),
    "measure_response": lambda w: gb.measure_response(w.lif, w.f, w.stimulus, 50, 0),
    "linearity": lambda w: gb.linearity(
        w.glm, spike(w.names[1]), w.stimulus, [1], 500, 0, kernel=w.kernel
    ),
    "second_order_response": lambda w: gb.second_order_response(
        w.glm, spike(w.names[1]), w.stimulus[:3], 50_000, 0
    ),
    "goodness_of_fit": lambda w: gb.goodness_of_fit(w.gibbs, w.data, seed=0)["z"],
}
# Calls whose only labels are the model's or the raster's.
OWN = {
    "GLM.fit": lambda w: gb.GLM.fit(w.raster, 1, w.stimulus).model.log_likelihood(
        w.raster, w.stimulus
    ),
    "noise_covariance": lambda w: gb.Empirical(w.raster).noise_covariance(1),
    "preferred_stimulus": lambda w: gb.preferred_stimulus(w.kernel),
    "frequency_response": lambda w: gb.frequency_response(w.kernel)["gain"],
    "ising_distance": lambda w: gb.ising_distance(w.glm, [2]),
    "variation": lambda w: w.glm.variation(range(3)),
    "group_model": lambda w: gb.plasticity.group_model(w.raster, RULE, 1).model.couplings,
    "reordered network": lambda w: w.glm.replace(neurons=w.labels).to_gibbs(1).rates(),
}
CALLS = WHOLE | PARTIAL | DRAWN | OWN


@cache
def outcome(name, world):
    """The call's arrays, with every neuron axis in the order of the world's names."""
    result = CALLS[name](world)
    over = [dim for dim in result.dims if re.fullmatch("neuron(_2)?|post|pre", dim)]
    result = result.sel(dict.fromkeys(over, np.array(world.names)))
    parts = result.data_vars.values() if isinstance(result, xr.Dataset) else [result]
    return [part.values for part in parts if part.dtype.kind in "fiub"]


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.slow
def test_orders_and_names_change_only_labels(name):
    rng = np.random.default_rng(list(CALLS).index(name))
    orders = [(0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)]
    for names in (("z", "x", "y"), (2, 0, 1)):
        own, given = (orders[k] for k in rng.permutation(5)[:2])
        world = World(names, (0, 1, 2) if name in DRAWN else own, given)
        pairs = zip(outcome(name, world), outcome(name, World()), strict=True)
        for found, expected in pairs:
            np.testing.assert_allclose(
                found, expected, rtol=0, atol=2e-4 if "fit" in name else 1e-6
            )


@pytest.mark.parametrize("name", WHOLE | PARTIAL | DRAWN)
def test_an_unknown_label_is_named(name):
    with pytest.raises(ValueError, match="stranger" if name in PARTIAL | DRAWN else "stranger|'a'"):
        CALLS[name](World(stranger="stranger"))


@pytest.mark.parametrize("name", WHOLE)
def test_a_missing_label_is_named(name):
    with pytest.raises(ValueError, match="'c'"):
        CALLS[name](World(given=(1, 0)))


def test_a_stimulus_for_one_neuron_reaches_it_alone():
    world = World()
    alone, padded = world.stimulus.sel(neuron=["b"]), SIGNAL * [0, 1, 0]
    for stimulus in (alone, alone[:, 0], pd.DataFrame({"b": SIGNAL[:, 1]})):
        scores = [
            gb.cross_validate(world.raster, {"m": world.glm}, stimulus=given, seed=0)
            for given in (stimulus, padded)
        ]
        assert scores[0]["log_likelihood"].equals(scores[1]["log_likelihood"])


def test_lags_are_read_from_their_labels():
    couplings = gb.Gibbs(1.5 * spike(1) * spike(0, lag=2)).couplings
    for given in (couplings, couplings.sel(lag=[2]), couplings.isel(lag=[2, 0, 1])):
        assert gb.GLM(-2.0, given).history.sel(post=1, pre=0).values.tolist() == [0, 1.5]
        assert gb.Gibbs.ising(0.0, given).couplings.equals(couplings)
    with pytest.raises(ValueError, match="not 0 at lag 0"):
        gb.GLM(-2.0, World().ising.couplings)


def test_times_and_trials_are_read_from_their_labels():
    world = World()
    raster, signal = world.raster, RNG.normal(size=SPIKES.shape)
    stimulus = xr.DataArray(signal, raster.coords, raster.dims)
    part = {"trial": [7, 3, 5], "time": slice(20, 50)}
    right = world.glm.log_likelihood(raster.isel(part), signal[[7, 3, 5], 20:50])
    assert world.glm.log_likelihood(raster.isel(part), stimulus[::-1, ::-1]) == right
    with pytest.raises(ValueError, match="no value for the raster's time 20"):
        world.glm.log_likelihood(raster.isel(part), stimulus[:, 25:55])


def test_monomials_are_read_from_their_labels():
    items = gb.monomials(World().neurons, 2)
    chi = World().gibbs.susceptibility(items)
    turned = gb.susceptibility_modes(chi[::-1], items)
    xr.testing.assert_allclose(turned, gb.susceptibility_modes(chi, items))
