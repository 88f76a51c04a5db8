"""What the networks with voltages share: their two laws, and their trajectories."""

from typing import Self

import xarray as xr
from numpy.typing import ArrayLike

from ..support.labelled import dataset
from ..support.types import Seed
from .network import Network
from .simulation import record

LAWS = ("exact", "gaussian")


class IntegrateAndFire(Network):
    """A network with voltages, which follows its dynamics or the papers' Gaussian law."""

    @property
    def law(self) -> str:
        """Either "exact", the true dynamics, or "gaussian", the papers' potential."""
        return str(self._arguments["law"])

    def gaussian(self) -> Self:
        """The network that follows the papers' Gaussian potential instead of the dynamics.

        That law takes the voltage to be Gaussian given the spikes. It forgets that a neuron which
        has not fired has stayed under threshold, so it fires too often.

        Returns
        -------
        LIF or ConductanceIF
            A new network of the same class, whose `law` is "gaussian".

        See Also
        --------
        LIF.law, ConductanceIF.law_error

        Examples
        --------
        >>> gb.LIF([[0.0]], leak=0.2, current=0.7, noise=0.2).gaussian().law
        'gaussian'
        """
        return self.replace(law="gaussian")

    def trajectory(
        self,
        n_bins: int,
        stimulus: ArrayLike | None = None,
        n_trials: int | None = None,
        seed: Seed = None,
        *,
        burn_in: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Simulate the spikes together with the voltages.

        Parameters
        ----------
        n_bins, stimulus, n_trials, seed, burn_in, progress
            As in `sample`.

        Returns
        -------
        xarray.Dataset
            The `spikes` that `sample` gives, and with the same dims each bin's `voltage` before any
            reset. The Gaussian law has no voltage of its own, so there it is the mean given the
            spikes. A `ConductanceIF` also gives the total synaptic `conductance`.

        See Also
        --------
        LIF.sample

        Examples
        --------
        >>> neuron = gb.LIF([[0.0]], leak=0.5, current=0.6, noise=0.0)
        >>> neuron.trajectory(5, burn_in=0)["voltage"].values.ravel().round(6).tolist()
        [0.0, 0.6, 0.9, 1.05, 0.6]
        """
        dynamics = self._dynamics
        spikes, traces = record(
            dynamics, n_bins, stimulus, n_trials, seed, burn_in, progress, [*dynamics.traces]
        )
        parts = [
            spikes.copy(data=traces[name].reshape(spikes.shape))
            .rename(name)
            .assign_attrs(long_name=text)
            for name, text in dynamics.traces.items()
        ]
        return dataset("trajectory", "simulated trajectory", [spikes, *parts], method="monte-carlo")
