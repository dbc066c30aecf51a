"""`ConnectivityGLM`: which neuron drives which."""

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
        "connections_ unit_info_ _covariates_",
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
        y : None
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
        y : None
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
