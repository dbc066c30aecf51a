"""`ConnectivityGLM`: which neuron drives which."""

from __future__ import annotations

from typing import Any, Literal, Self

from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from neurofast._core.checks import FloatArray, finite_time, flag, whole_number
from neurofast._core.files import PathLike
from neurofast._saving import State
from neurofast.connectivity._contributions import contributions
from neurofast.connectivity._covariates.recording import Recording
from neurofast.connectivity._covariates.terms import checked, matching
from neurofast.connectivity._equations import checked_bin_size
from neurofast.connectivity._fitting import Fit
from neurofast.connectivity._prediction import Model
from neurofast.connectivity._results import NetworkResults
from neurofast.io import as_spike_trains
from neurofast.spikes import SpikeTrains


class ConnectivityGLM(NetworkResults):
    """Synaptic connectivity and responses, by a Poisson GLM over exponential traces.

    Unit i fires at the rate exp(intercept_[i] + Σ coef_[i, j, m] x[j, m] + covariates), where
    x[j, m] is the spike train of unit j filtered with the time constant taus[m]. Synapses are
    called by a test of each pair's correlogram.

    Parameters
    ----------
    bin_size : float, default 0.001
        The model's time step in seconds. The synapse test uses exact times instead.
    taus : array_like, optional
        Time constants in seconds. By default eight, doubling from 1 ms or from a wider bin.
    prior : {"auto", "learnt", "ard", "ridge"} or None, default "auto"
        What keeps the traces' weights small. "learnt" takes its strength from the recording, for
        each pair and time constant. "ard" is the paper's sparse estimate, and None is maximum
        likelihood. "auto" is "learnt", or "ard" if `a0` is given. Covariates learn their own.
    ridge : float, default 1
        Under prior="ridge", the penalty is ridge / 2 times the sum of squared weights.
    a0 : float, optional
        The ARD prior's shape and rate, 0.003 unless given; smaller is sparser.
    detection : {"test", "efficacy"}, default "test"
        "test" looks for a fast, delayed change in each correlogram that common input, other
        synapses and sorting errors do not explain. "efficacy" calls every pair whose fitted
        response is larger than `epsilon`, as the paper does.
    epsilon : float, default 0.5
        That threshold, as a change of the log rate.
    fdr : float, default 0.01
        The share of the test's calls that may be false.
    max_delay : float, default 0.02
        The longest synaptic delay that the test looks for, in seconds.
    dead_time : float, default 0.001
        How close, in seconds, spikes of two units on one electrode cannot both be seen.
    min_effect : float, default 0.01
        A pair without a call is undetermined if it could add or remove so many spikes a spike.
    solver : {"auto", "newton", "lbfgs"}, default "auto"
        The exact Hessian, or a matrix-free model of it. "auto" chooses by size.
    tol : float, optional
        Stop when the next step is this many standard errors, as a root mean square. Unless it is
        given, a fit under the learnt prior stops when the next step would add less than 0.01% to
        the likelihood's gain, and any other fit at 1e-4.
    max_iter : int, default 500
        The most passes through the recording for one unit.
    max_memory : float or str, optional
        Bytes, or a text such as "8GB". By default, all that the process may use.
    n_jobs : int or None, default -1
        Threads; -1 is every core. Results do not depend on it.
    progress : bool, optional
        Show a progress bar. By default it shows on a terminal.
    coupling : bool, default True
        Let units depend on each other's spikes. Without that, no synapse is looked for, and each
        unit has a plain encoding model.
    history : bool, default True
        Let each unit depend on its own earlier spikes, as by refractoriness and bursts.

    Attributes
    ----------
    ids_ : ndarray [unit]
        The units, in the order of all other results.
    connections_ : ndarray [post, pre]
        1 for excitation, -1 for inhibition, and 0 for no call.
    zscore_, pvalue_ : ndarray [post, pre]
        The test's evidence for a synapse; the z-score has its sign.
    delay_, latency_, width_ : ndarray [post, pre]
        Seconds from the presynaptic spike to the effect's onset and to its peak, and the peak's
        width at half its height.
    effect_, effect_interval_ : ndarray [post, pre] and [post, pre, 2]
        Spikes added for each presynaptic spike, and a 95% interval.
    both_halves_ : ndarray [post, pre]
        Calls that each half of the recording supports by itself.
    undetermined_ : ndarray [post, pre]
        Pairs without a call for which a synapse cannot be ruled out.
    artefacts_ : dict of ndarray [post, pre]
        Signs of spike sorting: "lockout", "duplicate", "split" and "synchrony".
    sign_agreement_ : ndarray [unit]
        The share of a unit's outputs that have its commoner sign; NaN without any.
    coef_ : ndarray [post, pre, tau]
        The traces' weights, the paper's W.
    intercept_ : ndarray [post]
        The log of the rate in hertz without any input.
    efficacy_ : ndarray [post, pre]
        The fitted response of greatest size, the paper's E.
    min_rate_ : ndarray [post] or None
        Under the learnt prior, the least rate in hertz that `predict` and `score` use: a
        thirtieth of the unit's mean rate. None under the other priors.
    max_rate_ : ndarray [post] or None
        Under the learnt prior, the rate in hertz at which `predict` and `score` saturate: at
        most a quarter above the unit's highest in the fitted spikes, and lower for a unit that
        fired on few occasions. None under the other priors.
    covariate_names_ : list of str
        The covariates of the fit; see `covariate_response`.
    unit_info_ : dict of ndarray [unit]
        What the recording knew of its units.
    taus_, bin_size_, solver_
        As used.
    n_iter_, converged_ : ndarray [post]
        The passes taken, and whether they sufficed.

    References
    ----------
    J. Yoshimoto and K. Doya, Model-based identification of synaptic connectivity from
    multi-neuronal spike train data (in Japanese).

    Examples
    --------
    >>> import numpy as np
    >>> import neurofast as nf
    >>> rng = np.random.default_rng(0)
    >>> a, b = rng.uniform(0, 100, (2, 1000))
    >>> b = np.append(b, a[:100] + rng.normal(0.002, 0.0002, 100))
    >>> net = nf.ConnectivityGLM().fit({"a": np.sort(a), "b": np.sort(b)})
    >>> net.edges()[["pre", "post", "sign"]].tolist()
    [('a', 'b', 1)]
    """

    _state = State(
        "ids_ taus_ bin_size_ coef_ intercept_ min_rate_ max_rate_ solver_ n_iter_ converged_ "
        "efficacy_ connections_ unit_info_ _covariates_",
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
        coupling: bool = True,
        history: bool = True,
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
        self.coupling = coupling
        self.history = history

    def fit(
        self,
        spikes: Any,
        y: None = None,
        *,
        covariates: Any = None,
        t_start: float | None = None,
        t_stop: float | None = None,
        checkpoint: PathLike | None = None,
        client: Any = None,
    ) -> Self:
        """Fit the model, and test every pair for a synapse.

        Parameters
        ----------
        spikes : SpikeTrains or convertible
            Anything that `neurofast.io.as_spike_trains` takes.
        y : None, optional
            Ignored, as in scikit-learn's unsupervised estimators.
        covariates : mapping, optional
            Names, each with a `neurofast.Events`, `neurofast.Stimulus` or `neurofast.Tuning`. Only
            the time in which all of them were observed is fitted.
        t_start, t_stop : float, optional
            In seconds. They give bare times their window, or select a part of a recording.
        checkpoint : path, optional
            A folder in which finished units are saved, and from which a later call resumes.
        client : dask.distributed.Client, optional
            The work then runs on its cluster.

        Returns
        -------
        ConnectivityGLM
            This estimator, fitted.
        """
        spikes = as_spike_trains(spikes, t_start=t_start, t_stop=t_stop)
        fit = Fit(self.get_params(), spikes, covariates, checkpoint, client)
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        self.__dict__.update(fit.attributes)
        fit.warn()
        return self

    def predict(self, spikes: Any, *, covariates: Any = None) -> FloatArray:
        """Give each unit's rate in each bin, from the covariates and the earlier spikes.

        Parameters
        ----------
        spikes : SpikeTrains or convertible
            A recording of the fitted units.
        covariates : mapping, optional
            Those of the fit, for this recording.

        Returns
        -------
        ndarray [bin, unit]
            Hertz, and NaN where a covariate was not observed. Epochs follow each other.
        """
        spikes = self._same_units(spikes)
        return Model.of(vars(self)).rates(spikes, covariates, self.max_memory)

    def score(self, spikes: Any, y: None = None, *, covariates: Any = None) -> float:
        """Say how well the model predicts a recording.

        Parameters
        ----------
        spikes : SpikeTrains or convertible
            A recording of the fitted units; for a fair score, not the one that was fitted.
        y : None, optional
            Ignored.
        covariates : mapping, optional
            Those of the fit, for this recording.

        Returns
        -------
        float
            Bits per spike gained over firing constantly at each unit's mean rate in `spikes`.
        """
        spikes, model = self._same_units(spikes), Model.of(vars(self))
        recording = model.recording(spikes, covariates)
        if not (n_spikes := recording.spikes.counts.sum()):
            raise ValueError("spikes is empty, so there are no bits per spike to count.")
        return float(model.bits(recording).sum() / n_spikes)

    def contributions(
        self, spikes: Any, *, covariates: Any = None, n_folds: int = 3, client: Any = None
    ) -> Any:
        """Measure what each covariate, a unit's own history and the coupling add to the model.

        The model is refitted without each in turn, and scored on blocks of time that were held
        out. This leaves the estimator as it is, and needs no earlier fit.

        Parameters
        ----------
        spikes : SpikeTrains or convertible
            The recording.
        covariates : mapping, optional
            As for `fit`.
        n_folds : int, default 3
            Into how many sets of blocks the time is split. Each costs a fit for every column.
        client : dask.distributed.Client, optional
            The fits then run on its cluster.

        Returns
        -------
        structured ndarray
            For each `unit`: `n_spikes`, the whole model's held-out bits per spike as `total`, and
            the bits per spike lost without each covariate, without `history`, and without
            `coupling`. What two parts both explain is credited to neither.
        """
        if whole_number(n_folds, "n_folds") < 2:
            raise ValueError("n_folds must be at least 2.")
        given = checked(covariates)
        if hasattr(self, "ids_") and not given:
            matching(Model.of(vars(self)).terms, given)
        options = self.get_params() | {k: flag(vars(self)[k], k) for k in ("coupling", "history")}
        recording = Recording.of(as_spike_trains(spikes), given, checked_bin_size(self.bin_size))
        return contributions(options, recording, n_folds, client)

    def simulate(
        self,
        duration: float,
        *,
        max_rate: float = 1000.0,
        random_state: Any = None,
        covariates: Any = None,
        t_start: float = 0.0,
    ) -> SpikeTrains:
        """Draw spikes from the fitted model.

        Parameters
        ----------
        duration : float
            In seconds.
        max_rate : float, default 1000
            The rate in hertz at which every unit is capped.
        random_state : int or numpy.random.Generator, optional
            The seed. Without one, each call differs.
        covariates : mapping, optional
            Those of the fit, for the simulated time.
        t_start : float, default 0
            Where the simulation begins on the covariates' clock.

        Returns
        -------
        SpikeTrains
            The fitted units, in the time in which the covariates are known.
        """
        check_is_fitted(self)
        return Model.of(vars(self)).simulate(
            duration, covariates, finite_time(t_start, "t_start"), max_rate, self.ids_, random_state
        )
