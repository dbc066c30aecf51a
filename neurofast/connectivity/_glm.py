"""`ConnectivityGLM`: which neuron drives which."""

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from neurofast._core.checks import FloatArray
from neurofast._core.files import PathLike
from neurofast._saving import State
from neurofast.connectivity import _calls, _equations
from neurofast.connectivity._design.binning import bin_spikes, epoch_edges
from neurofast.connectivity._design.passes import Design
from neurofast.connectivity._fit.checkpoint import Checkpoint, first_version_prior
from neurofast.connectivity._fit.diagnostics import (
    warn_few_spikes,
    warn_unbounded,
    warn_unconverged,
)
from neurofast.connectivity._fit.network import fit_network
from neurofast.connectivity._fit.priors import VANISHING_RIDGE, Learnt, Ridge
from neurofast.connectivity._plan import plan_fit
from neurofast.connectivity._results import NetworkResults
from neurofast.connectivity._run.workers import Threads, Workers
from neurofast.connectivity._simulation.network import simulate_network
from neurofast.connectivity._synapses.network import find_synapses
from neurofast.connectivity._synapses.source import PairSource
from neurofast.io import as_spike_trains
from neurofast.spikes import SpikeTrains

_HEADROOM = 1.25  # of `max_rate_`, over the highest rate at the last point that the fit evaluated


class ConnectivityGLM(NetworkResults):
    """Synaptic connectivity, by a Poisson GLM over exponential traces (Yoshimoto and Doya).

    Unit i fires at the rate exp(intercept_[i] + Σ coef_[i, j, m] x[j, m]), where x[j, m] is the
    spike train of unit j filtered with the time constant taus[m].

    Parameters
    ----------
    bin_size : Δ, in seconds.
    taus : time constants in seconds. By default eight, doubling from 1 ms or from a wider bin.
    prior : {"auto", "learnt", "ard", "ridge"} or None, default "auto"
        "learnt" takes the prior's strength from the recording, for each pair and time constant.
        "ard" is the paper's sparse MAP estimate, and None is maximum likelihood. "auto" is
        "learnt", or "ard" if `a0` is given.
    ridge : float, default 1
        Under prior="ridge", the penalty is ridge / 2 |W|² on the summed log-likelihood.
    a0 : float, optional
        The ARD prior's shape and rate, 0.003 unless given; smaller is sparser.
    detection : "test" looks for a fast, delayed change in each correlogram beyond what the
        network and common input explain. "efficacy" is the paper's threshold on |E|.
    epsilon : that threshold.
    fdr : the false-discovery rate at which the test calls connections.
    max_delay : the longest synaptic delay that the test looks for, in seconds.
    dead_time : how close, in seconds, two units of one electrode cannot be seen.
    min_effect : a pair that is not called is undetermined if its effect could be this large.
    solver : {"auto", "newton", "lbfgs"}, default "auto"
        The exact Hessian, or a matrix-free model of it. "auto" chooses by size.
    tol : float, optional
        Stop when the next step is this many standard errors, as a root mean square. Unless it is
        given, a fit under the learnt prior stops when the next step would add less than 0.01% to
        the likelihood's gain, and any other fit at 1e-4.
    max_iter : int, default 500
        The most passes through the recording for one unit.
    max_memory : bytes, or a text such as "8GB". By default, all of the machine's.
    n_jobs : threads; -1 is every core. Results do not depend on it.
    progress : show a progress bar. None shows it on a terminal.

    Attributes
    ----------
    Matrices are [post, pre], in the order of `ids_`.

    coef_ : [post, pre, tau], the paper's W.
    intercept_ : [post], in log spikes per second.
    max_rate_ : ndarray [post] or None
        Under the learnt prior, the rate in hertz at which `predict` and `score` saturate: a
        quarter above the unit's highest in the fitted spikes, or above its most spikes in one
        bin if that is lower. None under the other priors.
    efficacy_ : the paper's E, the response of greatest size.
    connections_ : 1 for excitation, -1 for inhibition, 0 for no call.
    zscore_, pvalue_ : the test's signed evidence for a synapse.
    delay_ : from the presynaptic spike to the onset of the effect, in seconds.
    effect_, effect_interval_ : spikes added for each presynaptic spike, and its 95% interval.
    undetermined_ : pairs without a call that have too few spikes to rule a synapse out.
    ids_, taus_, bin_size_, solver_ : as used.
    n_iter_, converged_ : [post] passes taken, and whether they sufficed.
    """

    _state = State(
        "ids_ taus_ bin_size_ coef_ intercept_ max_rate_ solver_ n_iter_ converged_ efficacy_ "
        "connections_ unit_info_",
        optional=[
            "zscore_ pvalue_ delay_ effect_ effect_interval_ undetermined_ _test_",
            "latency_ width_ both_halves_ artefacts_",
        ],
    )

    def __init__(
        self,
        bin_size: float = 0.001,
        taus: ArrayLike | None = None,
        prior: Literal["auto", "learnt", "ard", "ridge"] | None = "auto",
        *,
        ridge: float = 1.0,
        a0: float | None = None,
        detection: Literal["test", "efficacy"] = "test",
        epsilon: float = 0.5,
        fdr: float = 0.01,
        max_delay: float = 0.02,
        dead_time: float = 0.001,
        min_effect: float = 0.01,
        solver: Literal["auto", "newton", "lbfgs"] = "auto",
        tol: float | None = None,
        max_iter: int = 500,
        max_memory: float | str | None = None,
        n_jobs: int | None = -1,
        progress: bool | None = None,
    ) -> None:
        self.bin_size = bin_size
        self.taus = taus
        self.prior = prior
        self.ridge = ridge
        self.a0 = a0
        self.detection = detection
        self.epsilon = epsilon
        self.fdr = fdr
        self.max_delay = max_delay
        self.dead_time = dead_time
        self.min_effect = min_effect
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.max_memory = max_memory
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        spikes: Any,
        y: None = None,
        *,
        t_start: float | None = None,
        t_stop: float | None = None,
        checkpoint: PathLike | None = None,
        client: Any = None,
    ) -> Self:
        """Fit to a `SpikeTrains`, or to anything that `neurofast.io.as_spike_trains` takes.

        `t_start` and `t_stop` give bare times their window, or select a part of a recording.
        Finished units are saved in the folder `checkpoint`, and a later call resumes from it.
        With a Dask `client`, the work runs on its cluster.
        """
        spikes = as_spike_trains(spikes, t_start=t_start, t_stop=t_stop)
        options = self.get_params()
        if isinstance(self.prior, str) and self.prior == "auto":
            options |= first_version_prior(checkpoint)
        plan = plan_fit(options, spikes)
        learnt = isinstance(plan.settings.prior, Learnt)
        design = Design(bin_spikes(spikes, plan.bin_size), plan.decay)
        saved = None if checkpoint is None else Checkpoint(checkpoint, design, plan.settings)
        with self._workers(design, plan.n_threads, client) as workers:
            fits = fit_network(design, plan.settings, workers, plan.max_block, saved)
            coef, bias, n_iter, converged, peak = map(np.array, zip(*fits, strict=True))
            del fits
            tested = {}
            if plan.max_delay is not None:
                source = PairSource.of(spikes, plan.max_delay, plan.dead_time)
                findings = find_synapses(source, self.fdr, workers, plan.n_threads)
                tested = _calls.fitted_attributes(findings, source, self.fdr, self.min_effect)

        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        self.ids_, self.taus_, self.bin_size_ = spikes.ids.copy(), plan.taus, plan.bin_size
        self.coef_, self.intercept_ = coef, bias - math.log(plan.bin_size)
        self.solver_, self.n_iter_, self.converged_ = plan.settings.solver, n_iter, converged
        self.max_rate_ = _HEADROOM * peak / plan.bin_size if learnt else None
        self.efficacy_ = _equations.efficacy(coef, plan.taus, plan.bin_size)
        self.unit_info_ = dict(spikes.info)
        if tested:
            self.__dict__.update(tested)
            _calls.warn_one_cell(self.ids_, self.artefacts_)
        else:
            self.connections_ = _equations.classify(self.efficacy_, self.epsilon)
        warn_few_spikes(design, learnt)
        warn_unconverged(self.ids_, converged, plan.settings.max_iter)
        if plan.settings.prior == Ridge(VANISHING_RIDGE):
            warn_unbounded(self.ids_, design, self.efficacy_)
        return self

    def _workers(
        self, design: Design, n_threads: int, client: Any
    ) -> AbstractContextManager[Workers]:
        if client is None:
            return nullcontext(Threads(design, n_threads, self.progress))
        from neurofast.connectivity._run.cluster import cluster

        return cluster(client, design, self.progress)

    def predict(self, spikes: Any) -> FloatArray:
        """Rates in hertz, [bin, unit], given the earlier spikes. Epochs follow each other."""
        spikes = self._same_units(spikes)
        return _equations.firing_rate(
            spikes, *self._model(), max_rate=self.max_rate_, max_memory=self.max_memory
        )

    def score(self, spikes: Any, y: None = None) -> float:
        """Bits per spike gained over firing constantly at each unit's mean rate in `spikes`."""
        spikes = self._same_units(spikes)
        counts = spikes.counts[spikes.counts > 0]
        if not counts.size:
            raise ValueError("spikes is empty, so there are no bits per spike to count.")
        duration = epoch_edges(spikes.epochs, self.bin_size_)[-1] * self.bin_size_
        constant = (counts * (np.log(counts / duration) - 1)).sum()
        model = _equations.log_likelihood(spikes, *self._model(), max_rate=self.max_rate_).sum()
        return float((model - constant) / counts.sum() / math.log(2))

    def simulate(
        self, duration: float, *, max_rate: float = 1000.0, random_state: Any = None
    ) -> SpikeTrains:
        """`duration` seconds of the fitted network, with rates capped at `max_rate` hertz."""
        check_is_fitted(self)
        return simulate_network(
            self.coef_,
            self.intercept_,
            self.taus_,
            duration,
            bin_size=self.bin_size_,
            max_rate=max_rate,
            ids=self.ids_,
            random_state=random_state,
        )

    def _model(self) -> tuple[FloatArray, FloatArray, FloatArray, float]:
        return self.coef_, self.intercept_, self.taus_, self.bin_size_
