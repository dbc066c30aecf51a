"""What a fitted network is read through: its tables and its figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from neurofast._core.checks import FloatArray, IntArray, flag, whole_number
from neurofast._core.display import Summary, Table
from neurofast._core.extras import require
from neurofast._core.threads import single_threaded_blas
from neurofast._core.trains import listed, positions
from neurofast._saving import Estimator
from neurofast.connectivity import _calls, _equations, _plot, _plot_pairs
from neurofast.connectivity._covariates.locking import for_the_test
from neurofast.connectivity._covariates.posterior import CovariateResponse, Posterior
from neurofast.connectivity._edges import directed_graph, edge_table, ranked_pairs
from neurofast.connectivity._plot_covariates import plot_covariate
from neurofast.connectivity._prediction import Model
from neurofast.connectivity._synapses.correlogram import Correlogram
from neurofast.io import as_spike_trains
from neurofast.spikes import SpikeTrains

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LARGEST_GALLERY, _DEFAULT_PANELS = 200, 24
_SHOWN = ("pre", "post", "sign", "pvalue", "latency", "width", "effect", "both_halves")


class NetworkResults(Estimator):
    """The methods of `ConnectivityGLM` that only read a fit."""

    ids_: NDArray[Any]
    taus_: FloatArray
    coef_: FloatArray
    efficacy_: FloatArray
    connections_: NDArray[np.int8]
    unit_info_: dict[str, NDArray[Any]]
    effect_interval_: FloatArray
    artefacts_: dict[str, NDArray[np.bool_]]
    bin_size_: float
    _test_: dict[str, Any]
    _covariates_: dict[str, Any] | None

    @property
    def covariate_names_(self) -> list[str]:
        """The covariates that the fit needs."""
        check_is_fitted(self)
        return [term["name"] for term in self._covariates_["terms"]] if self._covariates_ else []

    @property
    def sign_agreement_(self) -> FloatArray:
        """For each unit, the share of its outputs that have its commoner sign; NaN without any."""
        return _calls.sign_agreement(self.connections_)

    def response(self, lags: ArrayLike) -> FloatArray:
        """Give the change of each unit's log rate after a spike of each unit.

        Parameters
        ----------
        lags : array_like
            Seconds after the spike.

        Returns
        -------
        ndarray [post, pre, lag]
            The paper's response function ρ, its equation (11).
        """
        check_is_fitted(self)
        return _equations.response_function(self.coef_, self.taus_, lags)

    def edges(self, *, all_pairs: bool = False) -> NDArray[Any]:
        """List the connections, strongest first.

        Parameters
        ----------
        all_pairs : bool, default False
            List every ordered pair, called or not, with the column `undetermined` too.

        Returns
        -------
        structured ndarray
            The ids `pre` and `post`, `sign` and `efficacy`. The synapse test adds `zscore`,
            `pvalue`, `delay`, `effect`, `effect_lower`, `effect_upper`, `latency`, `width`,
            `both_halves`, the four `artefacts_`, and `pre_sign_agreement`. What the recording
            knew of its units follows, as in `pre_depth` and `post_depth`.
        """
        check_is_fitted(self)
        matrices = self._matrices(flag(all_pairs, "all_pairs"))
        return edge_table(self.ids_, matrices, self.unit_info_, *ranked_pairs(matrices, all_pairs))

    def units(self) -> NDArray[Any]:
        """List the units, with their calls.

        Returns
        -------
        structured ndarray
            `unit`, `excitatory_outputs`, `inhibitory_outputs`, `sign_agreement` and `inputs`,
            and then what the recording knew of each unit. A neuron's outputs should agree in
            sign, so check the calls of a unit whose `sign_agreement` is below 1.
        """
        check_is_fitted(self)
        columns = {
            "unit": self.ids_,
            "excitatory_outputs": (self.connections_ > 0).sum(axis=0),
            "inhibitory_outputs": (self.connections_ < 0).sum(axis=0),
            "sign_agreement": self.sign_agreement_,
            "inputs": (self.connections_ != 0).sum(axis=1),
        }
        return Table.of(columns | {k: v for k, v in self.unit_info_.items() if k not in columns})

    def to_pandas(self, *, all_pairs: bool = False) -> Any:
        """Give `edges` as a DataFrame.

        Parameters
        ----------
        all_pairs : bool, default False
            List every ordered pair, called or not.

        Returns
        -------
        pandas.DataFrame
            One row for each connection or pair, strongest first.
        """
        return require("pandas", "tables").DataFrame(self.edges(all_pairs=all_pairs))

    def to_networkx(self) -> Any:
        """Give the network as a graph.

        Returns
        -------
        networkx.DiGraph
            All units with the columns of `units`, and the calls with those of `edges`.
        """
        return directed_graph(self.units(), self.edges())

    def correlograms(
        self, spikes: Any, pairs: Any = None, *, covariates: Any = None
    ) -> list[Correlogram]:
        """Count the correlograms of some pairs, with the test's baseline and synapse.

        Parameters
        ----------
        spikes : SpikeTrains or convertible
            A recording of the fitted units.
        pairs : sequence of (pre, post), optional
            Ids, or rows of `edges`. By default every call, strongest first.
        covariates : mapping, optional
            Those of the fit, for this recording. With them, the counts are of the spikes that the
            test saw: sharp responses to events are thinned out.

        Returns
        -------
        list of Correlogram
            One for each pair, in order.
        """
        spikes = self._same_units(spikes)
        if not hasattr(self, "_test_"):
            raise ValueError("Correlograms need a fit with detection='test'.")
        matrices = self._matrices(all_pairs=True)
        post, pre = ranked_pairs(matrices, False) if pairs is None else self._positions(pairs)
        table = edge_table(self.ids_, matrices, self.unit_info_, post, pre)
        edges = [dict(zip(table.dtype.names or (), row, strict=True)) for row in table.tolist()]
        chosen = list(zip(post.tolist(), pre.tolist(), edges, strict=True))
        recording = Model.of(vars(self)).recording(spikes, covariates)
        if not chosen:
            return []
        spikes, drive = for_the_test(recording, self._covariates_, 1)
        return list(_calls.correlograms(self._test_, spikes, chosen, drive))

    def covariate_response(self, name: str, units: Any = None) -> CovariateResponse:
        """Give each unit's event response, stimulus filter or tuning curve, with a 95% band.

        Parameters
        ----------
        name : str
            A covariate of the fit.
        units : sequence, optional
            Ids; by default all.

        Returns
        -------
        CovariateResponse
            The curves, with the unit as their first axis.
        """
        names = self.covariate_names_
        if self._covariates_ is None or not isinstance(name, str) or name not in names:
            raise ValueError(f"There is no covariate {name!r:.40}; this fit has {names or 'none'}.")
        chosen = positions(self.ids_, self.ids_ if units is None else units)
        with single_threaded_blas():
            return Posterior(self._covariates_, self.bin_size_).response(name, self.ids_, chosen)

    def plot_covariate(self, name: str, units: Any = None) -> Figure:
        """Draw event responses, stimulus filters or tuning curves, with a panel for each unit.

        Parameters
        ----------
        name : str
            A covariate of the fit.
        units : sequence, optional
            Up to 200 ids. By default the 24 units whose spikes depend on it most clearly.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure.
        """
        if units is None and self.covariate_names_.count(name if isinstance(name, str) else ""):
            assert self._covariates_ is not None
            clarity = Posterior(self._covariates_, self.bin_size_).clarity(name)
            units = self.ids_[np.sort(np.argsort(-clarity, kind="stable")[:_DEFAULT_PANELS])]
        if units is not None and len(listed(units)) > _LARGEST_GALLERY:
            raise ValueError(f"units must name at most {_LARGEST_GALLERY} units.")
        return plot_covariate(self.covariate_response(name, units))

    def plot(self) -> Figure:
        """Draw the matrix of connections, and the response functions of the strongest.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure.
        """
        check_is_fitted(self)
        edges = self.edges(all_pairs=not self.connections_.any())
        return _plot.plot_network(self._network_view(), edges)

    def plot_responses(self, units: Any = None) -> Figure:
        """Draw the response functions among some units, as a grid.

        Parameters
        ----------
        units : sequence, optional
            Up to 20 ids; by default the first six.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure.
        """
        check_is_fitted(self)
        chosen = self.ids_[:6] if units is None else units
        return _plot.plot_responses(self._network_view(), positions(self.ids_, chosen))

    def plot_pair(
        self, spikes: Any, pre: Any, post: Any, *, ax: Axes | None = None, covariates: Any = None
    ) -> Figure:
        """Draw one pair's correlogram, with the test's baseline and synapse.

        Parameters
        ----------
        spikes : SpikeTrains or convertible
            A recording of the fitted units.
        pre, post : int or str
            The ids of two units.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        covariates : mapping, optional
            Those of the fit, for this recording.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.
        """
        (pair,) = self.correlograms(spikes, [(pre, post)], covariates=covariates)
        return _plot_pairs.plot_pair(pair, ax)

    def plot_pairs(
        self, spikes: Any, pairs: Any = None, *, max_pairs: int = 30, covariates: Any = None
    ) -> Figure:
        """Draw a gallery of correlograms, each with its verdict and its flags.

        Parameters
        ----------
        spikes : SpikeTrains or convertible
            A recording of the fitted units.
        pairs : sequence of (pre, post), optional
            Ids, or rows of `edges`. By default the calls, strongest first.
        max_pairs : int, default 30
            Draw only so many, at most 200.
        covariates : mapping, optional
            Those of the fit, for this recording.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure.
        """
        if whole_number(max_pairs, "max_pairs") > _LARGEST_GALLERY:
            raise ValueError(f"max_pairs must be at most {_LARGEST_GALLERY}; pass pairs in parts.")
        chosen = _as_pairs(self.edges() if pairs is None else pairs)
        counted = self.correlograms(spikes, chosen[:max_pairs], covariates=covariates)
        figure = _plot_pairs.plot_gallery(counted)
        if len(chosen) > max_pairs:
            figure.suptitle(f"The first {max_pairs} of {len(chosen)} pairs")
        return figure

    def _summary(self) -> Summary:
        signs, edges = self.connections_, self.edges().view(Table)
        facts = [
            f"{(signs > 0).sum():,} excitatory and {(signs < 0).sum():,} inhibitory connection(s) "
            f"among {len(signs):,} unit(s)."
        ]
        if hasattr(self, "undetermined_"):
            facts.append(f"{self.undetermined_.sum():,} pair(s) are undetermined.")
        return Summary(facts, edges[[name for name in _SHOWN if name in (edges.dtype.names or ())]])

    def _matrices(self, all_pairs: bool) -> dict[str, NDArray[Any]]:
        """[post, pre] results, under the names of their columns in `edges`."""
        own = vars(self)
        matrices: dict[str, NDArray[Any]] = {"sign": self.connections_, "efficacy": self.efficacy_}
        if "zscore_" in own:
            matrices |= {name: own[f"{name}_"] for name in ("zscore", "pvalue", "delay", "effect")}
            matrices["effect_lower"], matrices["effect_upper"] = self.effect_interval_.transpose(
                2, 0, 1
            )
            if all_pairs:
                matrices["undetermined"] = own["undetermined_"]
        if "latency_" in own:
            matrices |= {name: own[f"{name}_"] for name in ("latency", "width", "both_halves")}
            matrices |= self.artefacts_
            shape = self.connections_.shape
            matrices["pre_sign_agreement"] = np.broadcast_to(self.sign_agreement_, shape)
        return matrices

    def _positions(self, pairs: Any) -> tuple[IntArray, IntArray]:
        ids = [unit for pair in _as_pairs(pairs) for unit in pair]
        pre, post = np.array(ids and positions(self.ids_, ids), np.int64).reshape(-1, 2).T
        if (pre == post).any():
            raise ValueError("A pair needs two different units.")
        return post, pre

    def _network_view(self) -> _plot.NetworkView:
        return self._view(_plot.NetworkView, zscore=getattr(self, "zscore_", None))

    def _same_units(self, given: Any) -> SpikeTrains:
        """`given` in the order of the fit: by id, or by position if it is a list without ids."""
        check_is_fitted(self)
        spikes = as_spike_trains(given)
        unnamed = isinstance(given, list | tuple | np.ndarray) and np.array_equal(
            spikes.ids, np.arange(len(self.ids_))
        )
        if unnamed or np.array_equal(spikes.ids, self.ids_):
            return spikes
        return spikes.select(self.ids_.tolist())


def _as_pairs(pairs: Any) -> list[tuple[Any, Any]]:
    try:
        if hasattr(pairs, "columns") or getattr(getattr(pairs, "dtype", None), "names", None):
            return list(zip(pairs["pre"].tolist(), pairs["post"].tolist(), strict=True))
        return [(pre, post) for pre, post in pairs]
    except (TypeError, ValueError, KeyError) as error:
        raise ValueError("pairs must be a list of (pre, post) ids, or rows of edges().") from error
