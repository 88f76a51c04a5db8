"""Heat-bath Monte Carlo on trials whose fields change from bin to bin.

A chain is one trial, [row, neuron]. Bin t lies in `rows[t]`, and D silent rows that never change
stand before and after each run of bins, so no index needs a test. A bin's fields are summed anew
from lists of the spikes around it, which for sparse trains costs less than keeping them up to date.

At inverse temperature β the chain follows β (h + H) + (1 − β) h₀, with h₀ a set of fields alone.
"""

import numpy as np

from ...support.types import Array
from ..jit import inner, kernel, vectorised
from ..special import small_exp
from .draws import advance, fires
from .heat_bath import Model, entries, entry


@kernel
def sweep(
    model: Model,
    fields: Array,
    reference: Array,
    columns: Array,
    rows: Array,
    live: Array,
    spikes: Array,
    state: int,
    betas: Array,
    shares: Array,
    energies: Array,
    chances: Array,
) -> int:
    """Sweep one chain once per β; return the random stream's new state.

    Bin t takes its fields from `fields[columns[t]]`, and `live[row]` says which rows are bins.
    `energies[t]` gains `shares[sweep]` times the window's h + H − h₀, and `chances[columns[t]]`
    each site's probability given the rest. Those two may be empty, and so may `reference`, h₀, if
    every β is 1.
    """
    couplings, by_count, general = model.couplings, model.by_count, len(model.weights) > 0
    width, n, _ = couplings.shape
    depth, counted = width // 2, (by_count != 0).any()
    fired, n_fired = np.empty((width, n), np.uint32), np.zeros(width, np.int64)
    local, odds = np.empty(n, np.float32), np.empty(n, np.float32)
    for step in range(len(betas)):
        beta, listed = betas[step], -1
        for t in range(len(rows)):
            row = rows[t]
            for new in range(max(listed + 1, row - depth), row + depth + 1):
                _list(spikes, new, fired, n_fired)
            listed, count = row + depth, n_fired[row % width]
            _gather(couplings, fields, columns[t], row, fired, n_fired, local)
            changed = False
            for i in range(n):
                old, field = spikes[row, i], 1.0 * local[i]
                if counted:
                    field += by_count[count - old + 1] - by_count[count - old]
                if general:
                    field += _general_field(model, spikes, live, row, i)
                if beta != 1:
                    field = reference[t, i] + beta * (field - reference[t, i])
                odds[i] = field
                state, bits = advance(state)
                new = fires(field, bits)
                if new != old:
                    spikes[row, i], changed = new, True
                    count += 1 if new else -1
                    sign = np.float32(1 if new else -1)
                    for k in range(n):
                        local[k] += sign * couplings[depth, i, k]
            if changed:
                _list(spikes, row, fired, n_fired)
            if chances.size:
                _add_chances(odds, chances, columns[t])
            if energies.size:
                energy = by_count[count] + _pair_energy(couplings, row, fired, n_fired)
                for i in fired[row % width, :count]:
                    energy += fields[columns[t], i] - reference[t, i]
                for factor in range(len(model.first_entry)):
                    energy += model.weights[entry(model, spikes, factor, row)]
                energies[t] += shares[step] * energy
    return state


@kernel
def sweep_each(
    model: Model,
    fields: Array,
    columns: Array,
    rows: Array,
    live: Array,
    chains: Array,
    states: Array,
    count: int,
    chances: Array,
) -> None:
    """`count` sweeps of each chain at β = 1. `fields` is led by the chains, or by one for all."""
    betas, none, no_sites = np.ones(count), np.empty(0), np.empty((0, 0), np.float32)
    for k in range(len(chains)):
        own, spikes = fields[k % len(fields)], chains[k]
        states[k] = sweep(
            model, own, no_sites, columns, rows, live, spikes, states[k], betas, none, none, chances
        )


@inner
def _list(spikes: Array, row: int, fired: Array, n_fired: Array) -> None:
    """Put a row's spikes in its slot of a ring of 2D + 1 lists."""
    slot, count = np.uint64(row % len(fired)), np.uint64(0)
    for i in range(spikes.shape[1]):
        fired[slot, count] = i
        count += np.uint64(spikes[np.uint64(row), i])
    n_fired[slot] = count


@inner
def _gather(
    couplings: Array, fields: Array, t: int, row: int, fired: Array, n_fired: Array, local: Array
) -> None:
    width = len(couplings)
    for i in range(len(local)):
        local[i] = fields[np.uint64(t), i]
    slot = (row + width // 2) % width
    for delay in range(width):
        for index in range(n_fired[slot]):
            source = fired[np.uint64(slot), index]
            for i in range(len(local)):
                local[i] += couplings[delay, source, i]
        slot = slot - 1 if slot else width - 1


@inner
def _pair_energy(couplings: Array, row: int, fired: Array, n_fired: Array) -> float:
    """The pairs whose later spike is in this row."""
    width, total = len(couplings), 0.0
    now = slot = row % width
    for lag in range(width // 2 + 1):
        for a in range(n_fired[slot]):
            for b in range(n_fired[now] if lag else a):
                total += couplings[width // 2 + lag, fired[slot, a], fired[now, b]]
        slot = slot - 1 if slot else width - 1
    return total


@inner
def _general_field(model: Model, spikes: Array, live: Array, row: int, i: int) -> float:
    """What a spike here adds to the general terms, on the windows that end at a bin."""
    field = 0.0
    for use in range(model.first_use[i], model.first_use[i + 1]):
        end = row + model.uses[use, 1]
        if live[end]:
            silent, firing = entries(model, spikes, use, end, row, i)
            field += model.weights[firing] - model.weights[silent]
    return field


@vectorised
def _add_chances(odds: Array, chances: Array, t: int) -> None:
    for i in range(len(odds)):
        small = small_exp(-abs(odds[i]))
        chances[np.uint64(t), i] += (1.0 if odds[i] > 0 else small) / (1 + small)
