"""A list of terms as the sampler's arrays: dense monomials and counts, and factors."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array

from ...kernels.sampling.heat_bath import DEEPEST_PATH
from ...kernels.sampling.model import TABLE, Model, Sums
from ...observables.features import Features, Placed
from ...support.types import Array

FORBIDDEN = -1000.0  # stands for −∞, which arithmetic on cached fields cannot hold
_LARGEST_TABLE = 12  # sites
_MOST_WITH_BURST_MOVES = 1000  # neurons, past which the moves of `bursts` overflow
_MOST_SITES, _MOST_ENTRIES = 4096, 2**21  # of the triplets' arrays, past which they are factors
Group = tuple[int, tuple[int, ...]]  # a target, and its sites


class Layout:
    """Where each term's coefficient goes among the sampler's arrays.

    Those arrays are views of one flat vector, and `spread` is the matrix from terms to it.
    On a ring a term counts wherever it lies in its window. On a trial, with ends, it does not: so
    unless `ring`, only terms that touch the newest bin go into the dense arrays.
    """

    def __init__(self, features: Features, memory: int, ring: bool = True) -> None:
        n = self.n_neurons = len(features.neurons)
        self.memory, self._width = memory, 2 * memory + 1
        counts_at = n + self._width * n * n
        self._cuts = [n, counts_at, counts_at + n + 1]
        places: list[tuple[int, int]] = []
        general: dict[int, Placed] = {}
        thirds: dict[int, Placed] = {}
        for index, term in enumerate(features.placed):
            sites, dense = term.spikes, ring or min(term.sites, default=n) < n
            plain = dense and not (term.silences or term.counts)
            if plain and len(sites) == 1:
                places.append((sites[0] % n, index))
            elif plain and len(sites) == 2:
                (newer, post), (older, pre) = divmod(sites[0], n), divmod(sites[1], n)
                places.append((n + ((memory + older - newer) * n + pre) * n + post, index))
                places.append((n + ((memory - older + newer) * n + post) * n + pre, index))
            elif plain and len(sites) == 3:
                thirds[index] = term
            elif dense and not (sites or term.silences) and [len(s) for _, s in term.counts] == [n]:
                places.append((counts_at + term.counts[0][0], index))
            else:
                general[index] = term
        found = _triplets(thirds, n, memory)
        general |= {} if found else thirds
        row_of_pair, by_pair = found or (np.zeros((0, 0), np.int32), np.zeros((0, 2), int))
        n_rows = int(row_of_pair.max(initial=-1)) + 1
        rows = [np.reshape(places, (-1, 2)).astype(int)]
        multiplicity = np.bincount(
            np.r_[rows[0], by_pair][:, 1], minlength=len(features.placed)
        ).clip(1)
        factors, first_entry = [], [0]
        for groups, picks in _factors(general):
            factors.append(groups)
            rows += [np.c_[self._cuts[-1] + first_entry[-1] + own, 0 * own + k] for k, own in picks]
            first_entry.append(first_entry[-1] + _n_entries(groups))
        self._cuts.append(self._cuts[-1] + first_entry[-1])
        every = np.concatenate([*rows, by_pair + np.array([self._cuts[-1], 0])])
        shape = (self._cuts[-1] + n_rows * n, len(features.placed))
        self.spread = csr_array((np.ones(len(every)), every.T), shape)
        # From sums that are laid out so, each term's own. A monomial has a place for each spike.
        self.gather = csr_array(self.spread.T / multiplicity[:, None])
        self.counts = slice(*self._cuts[1:3])
        self._lists = row_of_pair, np.array(first_entry[:-1], np.int64), *_flattened(factors, n)
        # Whether the moves of `bursts` apply, and whole paths.
        self.has_burst_moves = memory > 0 and n <= _MOST_WITH_BURST_MOVES
        self.has_paths = self.has_burst_moves and not (general or thirds) and memory <= DEEPEST_PATH
        # Roughly the cost of a sweep of one bin, in plain site updates.
        self.cost = n * (1 + 2 * memory) * (3 if found else 1) + 2 * len(self._lists[-1])

    def model(self, values: Array) -> Model:
        """The sampler's form of Σ value × term."""
        flat = self.spread @ np.where(values == -np.inf, FORBIDDEN, values)
        return Model(*self.parts(flat), *self._lists)

    def parts(self, flat: Array) -> Sums:
        """Views of a flat vector."""
        fields, couplings, by_count, weights, triplets = np.split(flat, self._cuts)
        n = len(fields)
        couplings, triplets = couplings.reshape(self._width, n, n), triplets.reshape(-1, n)
        return Sums(fields, couplings, by_count, weights, triplets)


def _triplets(terms: dict[int, Placed], n: int, memory: int) -> tuple[Array, Array] | None:
    """`Model.row_of_pair`, and each term's three places in `Model.triplets` as (place, term)."""
    n_sites = (2 * memory + 1) * n
    if not terms or n_sites > _MOST_SITES:
        return None
    own = np.array([term.spikes for term in terms.values()])
    lags, neurons = np.divmod(np.concatenate([np.roll(own, k, axis=1) for k in range(3)]), n)
    others = np.sort((memory + lags[:, :1] - lags[:, 1:]) * n + neurons[:, 1:], axis=1)
    pairs, rows = np.unique(others @ [n_sites, 1], return_inverse=True)
    if len(pairs) * n > _MOST_ENTRIES:
        return None
    table = np.zeros((n_sites, n_sites), np.int32)
    table.flat[pairs] = 1 + np.arange(len(pairs))
    return table + table.T, np.c_[(1 + rows) * n + neurons[:, 0], np.tile(list(terms), 3)]


def _factors(terms: dict[int, Placed]) -> list[tuple[list[Group], list[tuple[int, Array]]]]:
    """Each factor's groups, and the entries on which each of its terms is 1."""
    own = {index: frozenset(term.sites) for index, term in terms.items()}
    result = []
    for index in [index for index, sites in own.items() if len(sites) > _LARGEST_TABLE]:
        result.append((_groups(terms[index]), [(index, np.array([1]))]))
        del own[index]
    for table, members in _shared_tables(own).items():
        sites, codes = tuple(sorted(table)), np.arange(2 ** len(table))
        bits = {site: 1 << place for place, site in enumerate(reversed(sites))}
        picks = []
        for index in members:
            holds = np.ones(len(codes), bool)
            for target, group in _groups(terms[index]):
                holds &= np.bitwise_count(codes & sum(bits[site] for site in group)) == target
            picks.append((index, codes[holds]))
        result.append(([(TABLE, sites)], picks))
    return result


def _shared_tables(sites: dict[int, frozenset[int]]) -> dict[frozenset[int], list[int]]:
    """Put each term in a table that has its sites, the largest terms first."""
    tables: dict[frozenset[int], list[int]] = {}
    having = defaultdict[int, set[frozenset[int]]](set)
    for index, own in sorted(sites.items(), key=lambda item: -len(item[1])):
        fitting = set.intersection(*(having[site] for site in own)) if own else set()
        table = min(fitting, key=sorted, default=own)
        tables.setdefault(table, []).append(index)
        for site in table:
            having[site].add(table)
    return tables


def _groups(term: Placed) -> list[Group]:
    every = (len(term.spikes), term.spikes), (0, term.silences), *term.counts
    return [(target, sites) for target, sites in every if sites]


def _n_entries(groups: list[Group]) -> int:
    return 2 ** len(groups[0][1]) if groups[0][0] == TABLE else 2


def _flattened(factors: list[list[Group]], n: int) -> tuple[Array, ...]:
    """The lists of `Model`, from `first_group` on."""
    every = [group for groups in factors for group in groups]
    uses = {
        (
            site % n,
            factor,
            site // n,
            1 << len(sites) - 1 - place if target == TABLE else 0,
        )
        for factor, groups in enumerate(factors)
        for target, sites in groups
        for place, site in enumerate(sites)
    }
    used = np.array(sorted(uses), np.int64).reshape(-1, 4)
    places = [divmod(site, n) for _, sites in every for site in sites]
    return (
        np.cumsum([0, *map(len, factors)]),
        np.array([target for target, _ in every], np.int64),
        np.cumsum([0, *(len(sites) for _, sites in every)]),
        np.array(places, np.int64).reshape(-1, 2),
        np.searchsorted(used[:, 0], np.arange(n + 1)),
        used[:, 1:].copy(),
    )
