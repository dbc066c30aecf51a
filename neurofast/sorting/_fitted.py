"""What can be done with a fitted `SpikeSorter`."""

import warnings
from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from sklearn.utils.validation import check_is_fitted

from neurofast._core.checks import FloatArray, IntArray, finite_time, flag
from neurofast._core.display import Summary, Table
from neurofast._core.files import PathLike
from neurofast._core.trains import inside
from neurofast._saving import Estimator, State
from neurofast.sorting._detect.detector import BAND
from neurofast.sorting._detect.trace import FilteredTrace
from neurofast.sorting._plot import SortingView, plot_sorting
from neurofast.sorting._results.phy import PhyView, write_phy
from neurofast.sorting._spikes.events import Mask
from neurofast.spikes import SpikeTrains

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ("quality", "snr", "false_share", "missed_share", "accuracy", "peak_channel")


class _State(State):
    """The probabilities are in one of the optional attributes: whole, or sparse."""

    def lacking(self, present: Collection[str]) -> list[str]:
        has_any = any(name in present for name in self.optional)
        return super().lacking(present) + ([] if has_any else [self.optional[0]])


class FittedSorter(Estimator):
    _state = _State(
        "n_units_ labels_ confidence_ templates_ isolation_ sampling_rate_ times_ overlap_ "
        "outlier_ refractory_violations_ delta_ recovery_rate_ delta_trace_ recovery_rate_trace_ "
        "log_density_trace_ n_iter_ n_warmup_ label_error_ r_hat_ swap_rate_ converged_ "
        "quality_ snr_ false_share_ missed_share_ accuracy_ electrodes_ peak_channel_ positions_ "
        "epochs_ _window _projection _layout",
        ["label_probability_", "_probability"],
    )
    n_units_: int
    labels_: IntArray
    confidence_: FloatArray
    outlier_: Mask
    overlap_: Mask
    times_: FloatArray | None
    sampling_rate_: float | None
    templates_: FloatArray
    isolation_: FloatArray
    refractory_violations_: FloatArray | None
    delta_: FloatArray | None
    recovery_rate_: FloatArray | None
    quality_: NDArray[np.str_] | None
    electrodes_: NDArray[Any]
    positions_: FloatArray | None
    epochs_: FloatArray | None
    label_error_: float
    n_iter_: int
    _window: tuple[float | None, float | None]  # a trace's start and stop
    _projection: NDArray[np.float32]
    _probability: tuple[FloatArray, IntArray, IntArray]  # as compressed sparse rows
    _layout: dict[str, Any] | None  # a trace's band, and its channels' positions and shanks

    @cached_property
    def label_probability_(self) -> FloatArray:
        """[spike, unit]. For a trace it is made when first used, since it can be very large."""
        matrix = csr_array(self._probability, (len(self.labels_), self.n_units_))
        return np.asarray(matrix.toarray())

    def to_spike_trains(
        self,
        t_start: float | None = None,
        t_stop: float | None = None,
        *,
        outliers: bool = True,
        noise: bool = False,
    ) -> SpikeTrains:
        """Each unit's spike times, ready for the other estimators.

        Parameters
        ----------
        t_start, t_stop : float, optional
            The observed window in seconds; by default the trace's, or else that of the spikes.
        outliers : bool, default=True
            Whether to keep the spikes that fit no unit.
        noise : bool, default=False
            Whether to keep the units labelled noise. If there are no others, they stay without
            their spikes, with a warning.

        Returns
        -------
        SpikeTrains
            The units' numbers are its ids, and their groups its electrodes. Its `info` has their
            quality figures and positions, and its epochs leave out blanked stretches.
        """
        check_is_fitted(self)
        if self.times_ is None:
            raise ValueError("Spike trains need times; pass them to fit.")
        kept, units = ~self.outlier_ | flag(outliers, "outliers"), np.arange(self.n_units_)
        if not flag(noise, "noise") and self.quality_ is not None:
            if (self.quality_ == "noise").all():
                warnings.warn("All units are noise, so their trains are left empty.", stacklevel=2)
                kept[:] = False
            else:
                units = units[self.quality_ != "noise"]
        start = self._window[0] if t_start is None else finite_time(t_start, "t_start")
        stop = self._window[1] if t_stop is None else finite_time(t_stop, "t_stop")
        if stop is None and not kept.any():
            stop = float(self.times_.max()) + 1
        epochs = self._epochs_within(start, stop)
        if epochs is not None:
            kept &= inside(self.times_, epochs)
        return SpikeTrains(
            [self.times_[kept & (self.labels_ == unit)] for unit in units],
            start,
            stop,
            ids=units,
            epochs=epochs,
            electrodes=self.electrodes_[units],
            info={name: column[units] for name, column in self._unit_columns().items()},
        )

    def to_phy(self, folder: PathLike, trace: Any = None) -> None:
        """Write a folder that Phy opens for curation, and that `read_spikes` reads back.

        Parameters
        ----------
        folder : str or path
            A new or empty folder. Open it with ``phy template-gui FOLDER/params.py``.
        trace : array_like or signal, optional
            What `fit_trace` was given. With it the folder gets a filtered copy, in which Phy shows
            single spikes, and the features by which it splits clusters.
        """
        check_is_fitted(self)
        if self.times_ is None or self.sampling_rate_ is None:
            raise ValueError("Phy needs times and a sampling rate; pass them to fit.")
        n_channels = self.templates_[0].size // self.templates_.shape[-1]
        layout = self._layout or {"positions": None, "shanks": np.zeros(n_channels, int)}
        source, (start, stop) = None, self._window
        if trace is not None:
            if start is None or stop is None:
                raise ValueError("trace serves only a sorter that fit_trace fitted; leave it out.")
            source = FilteredTrace(trace, self.sampling_rate_, layout.get("band", BAND))
            shape = round((stop - start) * self.sampling_rate_), n_channels
            if (source.n_samples, source.n_channels) != shape:
                raise ValueError(f"trace must be the one that was sorted, of shape {shape}.")
        columns, epochs = self._unit_columns(), self.epochs_
        if "quality" in columns:
            columns["group"] = columns.pop("quality")
        if start is None and (start := min(float(np.floor(self.times_.min())), 0.0)) < 0:
            epochs = np.array([[start, self.times_.max() + 1 / self.sampling_rate_]])
        kept = np.ones(len(self.times_), bool) if epochs is None else inside(self.times_, epochs)
        spikes = self.times_[kept], self.labels_[kept], self._projection[kept, 2].astype(float)
        clock = self.sampling_rate_, float(start or 0), epochs
        view = PhyView(
            *spikes, self.templates_, *clock, layout["positions"], layout["shanks"], columns
        )
        write_phy(folder, view, source)

    def plot(self) -> "Figure":
        """Draw templates, clusters, attenuation, intervals, and the sampler's trace.

        Returns
        -------
        matplotlib.figure.Figure
            With one colour for each unit.
        """
        check_is_fitted(self)
        return plot_sorting(self._view(SortingView, projection=self._projection))

    def units(self) -> NDArray[Any]:
        """List the units, with their quality.

        Returns
        -------
        structured ndarray of shape (n_units,)
            `unit`, `n_spikes`, and the fitted attributes `quality`, `snr`, `false_share`,
            `missed_share`, `accuracy`, `peak_channel` and `electrode`; `x` and `y` where known.
        """
        check_is_fitted(self)
        counts = np.bincount(self.labels_, minlength=self.n_units_)
        columns = {"unit": np.arange(self.n_units_), "n_spikes": counts}
        return Table.of(columns | self._unit_columns() | {"electrode": self.electrodes_})

    def _summary(self) -> Summary:
        fact = f"{len(self.labels_):,} spikes in {self.n_units_} unit(s)."
        return Summary([fact], self.units().view(Table))

    def _unit_columns(self) -> dict[str, NDArray[Any]]:
        columns = {name: getattr(self, f"{name}_") for name in _FIGURES}
        if self.positions_ is not None:
            columns |= dict(zip("xyz", self.positions_.T, strict=False))
        return {name: column for name, column in columns.items() if column is not None}

    def _epochs_within(self, start: float | None, stop: float | None) -> FloatArray | None:
        """The observed stretches from `start` to `stop`, or None if the trace had no blanks."""
        if self.epochs_ is None or self.epochs_.tolist() == [list(self._window)]:
            return None
        epochs = np.clip(self.epochs_, start, stop)
        if not (epochs[:, 1] > epochs[:, 0]).any():
            raise ValueError(f"Nothing was observed on every electrode from {start} to {stop} s.")
        return np.asarray(epochs[epochs[:, 1] > epochs[:, 0]])
