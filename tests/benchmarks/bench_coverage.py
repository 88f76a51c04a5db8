"""Every kind of `stderr`, and how often two of them either side hold the truth.

A case gives the estimates of one simulated data set, each with the value that it should have. Cases
run on steady neurons, on bursting ones, and on a recording that holds only a few bursts.
"""

import os
import warnings
from functools import cache
from unittest.mock import patch

import numpy as np
from scipy.special import entr

import gibbsnb as gb
from gibbsnb import spike
from gibbsnb.fitting.stationary import monte_carlo, pseudo_likelihood
from gibbsnb.fitting.stationary.convergence import Verdict

N_SETS = int(os.environ.get("GIBBSNB_COVERAGE_SETS", 200))
F, G, PAIRS = spike(0) * spike(1, 1), spike(2), gb.monomials(range(3), 2, 1)
RING, ALL = np.roll(np.eye(3), 1, axis=0), np.ones((3, 3))
NETWORKS = {
    "steady": gb.GLM(-1.8, (0.9 * RING - 0.5 * np.eye(3))[..., None]),
    "bursting": gb.GLM(-4.5, (2.0 * ALL + 0.5 * RING)[..., None]),
}
REGIMES = {"steady": 20_000, "bursting": 100_000, "few bursts": 5000}
SLOW = {  # cases that take seconds run in one regime
    "`fit`, Monte": ["bursting"],
    "`Repeated`": ["bursting"],
    "bootstrap": ["bursting"],
    "filters": ["steady"],
    "heat_capacity": ["bursting"],
    "Carlo `scgf`": ["bursting"],
    "driven Monte": ["steady"],
}
QUIET = {"progress": False}


class Setting:
    """A network, its measure, and the size of a data set."""

    def __init__(self, regime):
        self.network, self.n_bins = NETWORKS.get(regime, NETWORKS["bursting"]), REGIMES[regime]
        pairs = self.network.to_gibbs(1).mean(PAIRS).values
        self.model = gb.fit_averages(dict(zip(PAIRS, pairs, strict=True))).model
        self.other = gb.Gibbs.ising(np.log((p := self.model.rates()) / (1 - p)), 0.3)
        self._known = {}

    def once(self, name, compute):
        if name not in self._known:
            self._known[name] = compute()
        return self._known[name]

    def raster(self, seed, n_trials=None):
        n_bins = self.n_bins // (n_trials or 1)
        return self.once(
            (seed, n_trials), lambda: self.model.sample(n_bins, n_trials, seed, **QUIET)
        )

    def spikes(self, seed, stimulus=None):
        return self.network.sample(self.n_bins, stimulus, seed=seed, **QUIET)


def part(result, name, errors=None):
    values = result[name].reset_coords(drop=True)
    return values.assign_coords(stderr=result[errors or f"{name}_stderr"].variable)


def counted(name, *arguments, exact=None):
    def case(s, seed):
        truth = s.once(
            name, lambda: (exact or getattr(s.model, name))(*([s] if exact else arguments))
        )
        return getattr(gb.Empirical(s.raster(seed)), name)(*arguments), truth

    return case


def sampled(name, *arguments):
    """Queries share a sample, which warns only when it is drawn."""

    def drawn(s, seed):
        model = s.model.using("monte-carlo", n_bins=10_000, seed=seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            model.rates()
        return model, caught

    def case(s, seed):
        model, caught = s.once(("sampled", seed), lambda: drawn(s, seed))
        for warning in caught * (name != "heat_capacity"):
            warnings.warn(warning.message, stacklevel=1)
        truth = s.once(name, lambda: getattr(s.model, name)(*arguments))
        return getattr(model, name)(*arguments), truth

    return case


def noise_covariance(s, seed):
    def exact():
        pairs = np.ndindex(3, 3)
        return np.reshape(
            [s.model.correlation(spike(j), spike(i), 1)[1:] for i, j in pairs], (3, 3, 2)
        )

    return gb.Empirical(s.raster(seed, 20)).noise_covariance(1), s.once("noise", exact)


def modes(s, seed):
    rates = [spike(k) for k in range(3)]
    found = gb.susceptibility_modes(gb.Empirical(s.raster(seed)).susceptibility(rates))
    return part(found, "eigenvalue"), gb.susceptibility_modes(s.model.susceptibility(rates))[
        "eigenvalue"
    ]


def multi_information(s, seed):
    rates = s.model.rates().values
    total = (entr(rates) + entr(1 - rates)).sum() - s.model.entropy_rate()
    found = gb.multi_information(s.other, s.raster(seed), 1)
    return part(found, "share"), 1 - gb.kl_rate(s.model, s.other) / total


def cross_validation(s, seed):
    found = gb.cross_validate(s.raster(seed), {"true": s.model, "other": s.other}, **QUIET)
    return part(found, "difference")[1], -gb.kl_rate(s.model, s.other)


def fitted(**options):
    def case(s, seed):
        start = gb.fit(s.raster(seed), PAIRS, **QUIET) if options else None
        found = gb.fit(s.raster(seed), PAIRS, seed=seed, start=start, **options, **QUIET).summary
        truth = s.model.coefficients.sel(monomial=found["monomial"])
        return part(found, "coefficient", "stderr"), truth

    return case


def population(family):
    def case(s, seed):
        truth = s.once(family, lambda: gb.fit(s.model.sample(10**7, seed=10**6), family, **QUIET))
        found = gb.fit(s.raster(seed), family, **QUIET).summary
        return part(found, "coefficient", "stderr"), truth.summary["coefficient"].sel(
            monomial=found["monomial"]
        )

    return case


def bootstrapped(s, seed):
    raster = s.raster(seed, 40)
    found = gb.fit(raster, "independent", **QUIET).summary["coefficient"]
    again = gb.bootstrap(
        raster,
        "independent",
        n_resamples=30,
        statistic=lambda f: f.summary["coefficient"],
        seed=seed,
        **QUIET,
    )
    spread = again["coefficient"].std("resample", ddof=1).variable
    return found.assign_coords(stderr=spread), np.log((p := s.model.rates().values) / (1 - p))


def driven_fit(s, seed):
    found = gb.fit(
        s.raster(seed, 20)[:, :2000], memory=1, drive=gb.drives.Repeated(), seed=seed, **QUIET
    )
    return part(found.summary, "coefficient", "stderr"), s.model.coefficients.sel(
        monomial=found.summary["monomial"]
    )


def filters(s, seed):
    x = np.random.default_rng(seed).normal(size=4000)
    raster = s.model.driven(0.3 * x[:, None] * np.ones(3)).sample(1, seed)[0]
    found = gb.fit(raster, memory=1, drive=gb.drives.Stimulus(x), seed=seed, **QUIET)
    return found.filters, 0.3


def driven_measure(name, *arguments):
    def case(s, seed):
        model = s.model.driven(0.5 * np.sin(np.arange(60) / 3)[:, None] * np.ones(3))
        estimate = getattr(model.using("monte-carlo", n_trials=256, seed=seed), name)(*arguments)
        return estimate, s.once(f"driven {name}", lambda: getattr(model, name)(*arguments))

    return case


def kernel_of(s, seed, filtered=False):
    network = s.network.replace(stimulus_filter=np.full(6, 0.3)) if filtered else s.network
    exact = s.once(f"kernel {filtered}", lambda: gb.response_kernel(network, G, 12, method="exact"))
    return gb.response_kernel(network, G, 12, seed, n_bins=s.n_bins, **QUIET), exact


def from_kernel(use):
    return lambda s, seed: map(use, kernel_of(s, seed, True))


def gain(kernel):
    found = gb.frequency_response(kernel, [0.0, 0.02])
    return part(found, "gain") if "gain_stderr" in found.coords else found["gain"]


def pulse_response(s, size):
    stimulus = np.r_[np.zeros(400), size, size, np.zeros(4)]
    rates = [s.network.driven(a * stimulus, 1).mean(G).values[400:] for a in (0, 1)]
    return rates[1] - rates[0]


def measured(s, seed):
    found = gb.measure_response(s.network, G, [0.5, 0.5, 0, 0, 0, 0], s.n_bins // 5, seed, **QUIET)
    return found, s.once("pulse", lambda: pulse_response(s, 0.5))


def second_order(s, seed):
    found = gb.second_order_response(s.network, G, [1, 1, 0, 0], s.n_bins // 2, seed, **QUIET)
    truth = s.once("bend", lambda: (pulse_response(s, 1e-3) + pulse_response(s, -1e-3)) / 2e-6)
    return part(found, "second"), truth[:4]


def truncation(s, seed):
    truth = s.once("cut", lambda: gb.kl_rate(s.network.to_gibbs(1), s.network.to_gibbs(0)))
    return s.network.truncation_error([0], s.n_bins, seed, **QUIET), truth


def lif_fit(s, seed):
    steady = s.network is NETWORKS["steady"]
    weights = 0.3 * RING if steady else 0.42 * (ALL - np.eye(3))
    network = gb.LIF(weights, 0.4, 0.4 if steady else 0.2, 0.25, law="gaussian")
    raster = network.sample(s.n_bins // 2, seed=seed, **QUIET)
    return gb.LIF.fit(raster, "gaussian", **QUIET).estimate("weights"), weights


@cache
def orbits(n_starts, seed):
    network = gb.LIF([[0, 1.2, -0.5], [1.2, 0, 0.3], [0.4, -0.3, 0]], 0.6, 0.3, 0.0)
    found = network.periodic_orbits(n_starts, seed=seed)
    return part(found, "basin").isel(orbit=int(found["period"].argmin("orbit")))


RECORDINGS = {
    "`Empirical.rates`": counted("rates"),
    "`Empirical.mean`": counted("mean", PAIRS),
    "`Empirical.synchrony`": counted("synchrony"),
    "`Empirical.correlation`": counted("correlation", F, G, 2),
    "`Empirical.block_probabilities`": counted("block_probabilities", 2),
    "`Empirical.probability_currents`": counted("probability_currents"),
    "`Empirical.susceptibility`": counted("susceptibility", PAIRS),
    "`Empirical.asymptotic_variance`": counted("asymptotic_variance", G),
    "`Empirical.entropy_rate`": counted("entropy_rate", 1, exact=lambda s: s.model.entropy_rate()),
    "`Empirical.entropy_production`": counted("entropy_production"),
    "`Empirical.pressure`": counted("pressure"),
    "`Empirical.scgf`": counted("scgf", G, [-0.1, -0.02, 0.02]),
    "`Empirical.noise_covariance`": noise_covariance,
    "`mean_change`": lambda s, seed: (
        gb.mean_change(m, F, G) for m in (gb.Empirical(s.raster(seed)), s.model)
    ),
    "`susceptibility_modes`": modes,
    "`Gibbs.log_likelihood`": lambda s, seed: (
        s.model.log_likelihood(s.raster(seed)),
        -s.model.entropy_rate(),
    ),
    "`kl_rate`, of a recording": lambda s, seed: (
        gb.kl_rate(m, s.other) for m in (s.raster(seed), s.model)
    ),
    "`multi_information`": multi_information,
    "`cross_validate`": cross_validation,
}
FITS = {
    "`fit`, exact": fitted(),
    "`fit`, pseudo-likelihood": fitted(method="pseudo-likelihood"),
    "`fit`, Monte Carlo": fitted(method="monte-carlo", max_iterations=150),
    "`fit`, `Repeated`": driven_fit,
    "`fit`, linear coupling": population("linear-coupling"),
    "`fit`, complete coupling": population("complete-coupling"),
    "`Fit.filters`": filters,
    "`bootstrap`": bootstrapped,
    "`GLM.fit`": lambda s, seed: (
        gb.GLM.fit(s.spikes(seed), 1, **QUIET).estimate("history"),
        s.network.history,
    ),
    "`LIF.fit`": lif_fit,
}
SAMPLERS = {
    **{
        f"Monte Carlo `{name}`": sampled(name, *more)
        for name, more in {
            "mean": [PAIRS],
            "susceptibility": [PAIRS],
            "pressure": [],
            "entropy_rate": [],
            "entropy_production": [],
            "heat_capacity": [1.0],
            "scgf": [G, [0.05]],
        }.items()
    },
    **{
        f"driven Monte Carlo `{name}`": driven_measure(name, *more)
        for name, more in {
            "rates": [],
            "noise_covariance": [1],
            "pressure": [],
            "entropy_rate": [],
        }.items()
    },
}
SIMULATIONS = {
    "`response_kernel`": kernel_of,
    "`predict_response`": from_kernel(lambda kernel: gb.predict_response(kernel, np.ones(15))),
    "`frequency_response`": from_kernel(gain),
    "`preferred_stimulus`": from_kernel(gb.preferred_stimulus),
    "`measure_response`": measured,
    "`second_order_response`": second_order,
    "`truncation_error`": truncation,
    "`Network.log_likelihood`": lambda s, seed: (
        s.network.log_likelihood(s.spikes(seed)),
        s.once("entropy", lambda: -s.network.to_gibbs(1).entropy_rate()),
    ),
    "`periodic_orbits`": lambda s, seed: (orbits(100, seed), orbits(40_000, 10**6)),
}


def coverage(case, setting):
    """The share covered; and if there were warnings, the share covered or warned of."""
    hits, warned = np.full((2, N_SETS), np.nan)
    for seed in range(N_SETS):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                estimate, truth = case(setting, seed)
            except ValueError:  # too few events for an answer
                hits[seed], warned[seed] = 0, 1
                continue
        errors = estimate["stderr"].transpose(*estimate.dims).values
        misses = np.abs(estimate.values - np.asarray(truth))
        hits[seed], warned[seed] = (misses <= 2 * errors)[misses > 1e-9].mean(), bool(caught)
    either = f" ({np.maximum(hits, warned).mean():.1%})" if warned.any() else ""
    return f"{hits.mean():.1%}{either}"


def rows(cases, regimes=REGIMES):
    settings = {regime: Setting(regime) for regime in regimes}
    only = os.environ.get("GIBBSNB_COVERAGE_ONLY", "").split(",")
    for name, case in cases.items():
        if any(word in name for word in only):
            wanted = next((own for word, own in SLOW.items() if word in name), regimes)
            found = [coverage(case, s) if r in wanted else "not run" for r, s in settings.items()]
            yield name, "; ".join(found), "92 to 98%"


def bench_recordings():
    yield from rows(RECORDINGS)


def bench_fits():
    """Errors do not depend on the test of convergence, which is left out to save time."""

    def passed(sampler, coefficients, *_):
        return Verdict(coefficients, sampler.data.averages, {"data": 0.0}, 0.0)

    with (
        patch.object(monte_carlo, "judge", passed),
        patch.object(pseudo_likelihood, "judge", passed),
    ):
        yield from rows(FITS)


def bench_samplers():
    yield from rows(SAMPLERS, ["steady", "bursting"])


def bench_simulations():
    yield from rows(SIMULATIONS)
