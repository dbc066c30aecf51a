"""`neurofast run`: from a trace, snippets or sorted spikes to tables, fits and a report."""

import shlex
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.extras import require
from neurofast._core.files import write_csv
from neurofast._core.threads import thread_count
from neurofast.cli._connect import describe_network, write_network
from neurofast.cli._covariates import add_covariate_input, read_covariate_input
from neurofast.cli._options import add_any_input, read_any_input
from neurofast.cli._output import add_common_options, output_folder
from neurofast.cli._psth import describe_psths, fit_psths, responsive_units
from neurofast.cli._rate import fit_separately, write_fit, write_tables
from neurofast.cli._report import methods
from neurofast.cli._report import sections as show
from neurofast.cli._report.page import Section, write_page
from neurofast.cli._sort import add_sorting_options, sort_recording, unit_table, write_sorting
from neurofast.connectivity import ConnectivityGLM
from neurofast.io import Signal, Snippets
from neurofast.rate import PSTH, SwitchingRate
from neurofast.rate._tables import with_info
from neurofast.spikes import SpikeTrains


def add_arguments(parser: ArgumentParser) -> None:
    add_any_input(parser)
    add_common_options(parser)
    parser.add_argument(
        "--skip",
        choices=("rate", "connect"),
        action="append",
        default=[],
        help="leave out a stage; may be given twice",
    )
    add_covariate_input(parser)
    add_sorting_options(parser)


def run(args: Namespace) -> None:
    thread_count(args.n_jobs)
    pipeline = _Pipeline(args)
    if isinstance(pipeline.recording, SpikeTrains):
        pipeline.keep_spikes(pipeline.recording)
    else:
        pipeline.attempt("Sorting", pipeline.sort)
    for name, title, stage in (
        ("rate", "Rates", pipeline.rates),
        ("psth", "Responses", pipeline.responses),
        ("connect", "Connectivity", pipeline.connect),
    ):
        if title not in pipeline.sections:
            continue
        if name in args.skip:
            pipeline.skip(title, f"--skip {name} was given")
        elif pipeline.spikes is None:
            pipeline.skip(title, "there are no sorted spike times")
        elif name == "connect" and pipeline.spikes.n_units == 1 and not pipeline.covariates:
            pipeline.skip(title, "there is only one unit")
        else:
            pipeline.attempt(title, stage)
    print(f"The report is {pipeline.write_report()}")
    if pipeline.errors:
        raise pipeline.errors[0]


class _Pipeline:
    """The stages and what they have found. Each returns its line of the report."""

    def __init__(self, args: Namespace) -> None:
        self.args = args
        titles = "Input", "Sorting", "Units", "Rates", "Responses", "Connectivity"
        self.sections = {title: Section(title) for title in titles}
        if not args.events:
            del self.sections["Responses"]
        self.errors: list[Exception] = []
        self.spikes: SpikeTrains | None = None
        self.summary: dict[str, Any] = {}
        self.further: dict[str, Any] = {}  # columns that follow the summary's own
        self.profiles: list[FloatArray] = []
        self.psths: dict[str, tuple[PSTH, Path]] = {}  # each --events' fit and folder
        self._record("Input", self._read)
        self.out = output_folder(args)
        if isinstance(self.recording, SpikeTrains):
            self.sections["Sorting"].status = "Skipped: the spikes are sorted already."

    def attempt(self, title: str, stage: Callable[[], str]) -> None:
        """Run a stage. If it fails, the others still run; the report on disk is always current."""
        self.write_report()
        section = self.sections[title]
        try:
            self._record(title, stage)
        except Exception as error:
            section.status, section.error = "Failed.", str(error) or type(error).__name__
            self.errors.append(error)
            print(f"{title}: Failed.", flush=True)
        except KeyboardInterrupt:
            section.status = "Interrupted."
            self.write_report()
            raise

    def skip(self, title: str, reason: str) -> None:
        self.sections[title].status = f"Skipped: {reason}."
        print(f"{title}: {self.sections[title].status}")

    def write_report(self) -> Path:
        if self.summary:
            assert self.spikes is not None
            columns = with_info(self.summary | self.further, self.spikes.info)
            write_csv(self.out / "summary.csv", columns)
            self.sections["Units"].body = show.units_body(columns, self.profiles)
        path, name = self.out / "report.html", self.args.input.resolve().name
        sections = [s for s in self.sections.values() if self.summary or s.title != "Units"]
        write_page(path, name, shlex.join(["neurofast", *self.args.words]), sections)
        return path

    def keep_spikes(self, spikes: SpikeTrains) -> None:
        self.spikes = spikes
        self.sections["Units"].method = methods.recording(spikes)
        self.summary = {"unit": spikes.ids, "n_spikes": spikes.counts}
        self.summary["rate"] = spikes.counts / spikes.duration
        rates = self.summary["rate"]
        self.sections[
            "Units"
        ].status = (
            f"{spikes.n_units:,}, with mean rates from {rates.min():.3g} to {rates.max():.3g} Hz."
        )

    def sort(self) -> str:
        assert not isinstance(self.recording, SpikeTrains)
        folder = self._folder("sort")
        sorter = sort_recording(self.recording, self.args)
        write_sorting(sorter, folder)
        figure = folder / "sorting.png" if _can_draw() else None
        self.sections["Sorting"].body = show.sorting_body(sorter, unit_table(sorter), figure)
        detection = vars(self.args) if isinstance(self.recording, Signal) else None
        self.sections["Sorting"].method = methods.sorting(sorter, detection)
        if sorter.times_ is not None:
            self.keep_spikes(sorter.to_spike_trains())
        return (
            f"{len(sorter.labels_):,} spikes in {sorter.n_units_} unit(s); "
            f"{sorter.outlier_.sum():,} fit their unit poorly."
        )

    def rates(self) -> str:
        assert self.spikes is not None
        spikes, out = self.spikes, self._folder("rate")
        # Drawing a unit can take longer than fitting it.
        busiest = np.argsort(-spikes.counts, kind="stable")[: show.RATE_FIGURES]
        drawn, figures = spikes.ids[busiest].tolist(), {}
        tables, profiles = [], []
        estimator = SwitchingRate(n_jobs=self.args.n_jobs)
        for fit, folder in fit_separately(estimator, spikes, out):
            unit = fit.ids_.item()
            tables.append(write_fit(fit, folder, draw=unit in drawn))
            profiles.append(show.rate_profile(fit))
            figures[unit] = folder / "rate.png"
        n_changes = write_tables(tables, out, spikes.info)
        self.profiles = profiles
        self.summary["n_states"] = [len(rows.states["state"]) for rows in tables]
        self.summary["n_change_points"] = [len(rows.changes["time"]) for rows in tables]
        self.further["diagnosis"] = [rows.units["diagnosis"].item() for rows in tables]
        shown = {unit: figures[unit] for unit in drawn} if _can_draw() else {}
        self.sections["Rates"].body = show.rates_body(shown, spikes.n_units)
        self.sections["Rates"].method = methods.rates(estimator)
        switching = np.count_nonzero(self.summary["n_change_points"])
        return f"{n_changes:,} change point(s), in {switching:,} of {spikes.n_units:,} unit(s)."

    def responses(self) -> str:
        assert self.spikes is not None
        self.psths = fit_psths(self.spikes, self.covariates, self.args, self._folder("rate"))
        section = self.sections["Responses"]
        for name, (fit, folder) in self.psths.items():
            self.further[f"responds_to_{name}"] = responsive_units(fit)
            section.body += show.responses_body(name, fit, folder.relative_to(self.out).as_posix())
        section.method = methods.responses({name: fit for name, (fit, _) in self.psths.items()})
        return describe_psths(self.psths)

    def connect(self) -> str:
        assert self.spikes is not None
        folder = self._folder("connect")
        net = ConnectivityGLM(n_jobs=self.args.n_jobs).fit(self.spikes, covariates=self.covariates)
        write_network(net, folder)
        self.summary["n_inputs"] = np.count_nonzero(net.connections_, axis=1)
        self.summary["n_outputs"] = np.count_nonzero(net.connections_, axis=0)
        figure = folder / "connectivity.png" if _can_draw() else None
        section = self.sections["Connectivity"]
        section.body = show.network_body(net, self.spikes, figure, self.covariates)
        for name in net.covariate_names_:
            section.body += show.covariate_body(net, name)
        section.method = methods.network(net)
        return describe_network(net)

    def _read(self) -> str:
        self.recording = found = read_any_input(self.args)
        self.covariates: dict[str, Any] = read_covariate_input(self.args)  # once, for every stage
        if isinstance(found, Snippets):
            n_spikes, n_channels, n_samples = found.waveforms.shape
            return f"{n_spikes:,} snippets of {n_samples} samples on {n_channels} channel(s)."
        span = f"from {found.t_start:.10g} to {found.t_stop:.10g} s"
        if isinstance(found, Signal):
            return f"A trace of {found.shape[1]} channel(s) at {found.sampling_rate:g} Hz, {span}."
        gaps = f" in {len(found.epochs)} epochs" if len(found.epochs) > 1 else ""
        return f"{found.counts.sum():,} sorted spikes of {found.n_units:,} unit(s), {span}{gaps}."

    def _record(self, title: str, stage: Callable[[], str]) -> None:
        """Run a stage, and send its line and its warnings to both the terminal and the report."""
        section, to_terminal = self.sections[title], warnings.showwarning

        def keep(message: Warning | str, *rest: Any, **named: Any) -> None:
            if str(message) not in section.warnings:
                section.warnings.append(str(message))
                to_terminal(message, *rest, **named)

        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = keep
            section.status = stage()
        print(f"{title}: {section.status}", flush=True)

    def _folder(self, name: str) -> Path:
        (self.out / name).mkdir(exist_ok=True)
        return self.out / name


def _can_draw() -> bool:
    """Without Matplotlib, a figure in the folder is from an earlier run."""
    try:
        require("matplotlib.pyplot", "plot")
    except ImportError:
        return False
    return True
