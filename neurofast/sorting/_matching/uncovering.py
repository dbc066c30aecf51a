"""Finding the spikes that detection missed because a larger one was near.

Known spikes are subtracted from the trace. A peak that remains is explained, if it can be, by one
more template or, where it touches a known spike, by two templates in that spike's place. Before
that, spikes that were detected on the wrong lobe are moved to where a template fits.
"""

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import progress_bar
from neurofast.sorting._detect.detector import Detector
from neurofast.sorting._detect.trace import cut_out
from neurofast.sorting._model.intervals import REFRACTORY
from neurofast.sorting._spikes.events import Mask
from neurofast.sorting._spikes.overlaps import nearest_gaps, shifted

_BEFORE, _AFTER = 0.003, 0.004  # s; long enough for the filter's side lobes
_REACH = 0.001  # s about a remaining peak in which spikes are sought
_N_DELAYS = 101
_TEMPLATE_SPIKES = 300
_FIRST_CHOICES = 200  # placed templates that are tried as the larger of two
_RETIMED = 0.75  # of the residual energy, for a spike to be moved
_LEFT_OVER = 0.3  # of the energy beyond the noise, for an explanation to be believed


def uncover(
    detector: Detector, times: FloatArray, labels: IntArray, clean: Mask, progress: bool | None
) -> FloatArray:
    """The samples of all spikes, known and hidden. Templates come from the `clean` ones."""
    source = detector.source
    samples = times * source.rate
    offsets = np.arange(-round(_BEFORE * source.rate), round(_AFTER * source.rate) + 1)
    groups = [np.flatnonzero(clean & (labels == unit)) for unit in range(labels.max() + 1)]
    groups = [group[:: 1 + len(group) // _TEMPLATE_SPIKES] for group in groups]
    examples = source.cut(samples[np.concatenate(groups)], offsets) / source.noise[:, None]
    by_unit = np.split(examples, np.cumsum([len(group) for group in groups])[:-1])
    templates = np.stack([each.sum(axis=0) / max(len(each), 1) for each in by_unit])
    matcher = _Matcher(templates, offsets, source.rate)
    retimed, replaced, added = samples.copy(), np.zeros(len(samples), bool), []
    with progress_bar(source.n_samples, "Uncovering", progress) as bar:
        for start, stop in source.spans():
            filtered, first = source.read(start, stop)
            rest = filtered / source.noise[:, None]
            known = np.arange(*np.searchsorted(samples, [first, first + rest.shape[1]]))
            at, units = samples[known] - first, labels[known]
            sizes = matcher.subtract(rest, at, units)
            at, units = matcher.retime(rest, at, units, sizes)
            inside = (start <= samples[known]) & (samples[known] < stop)
            retimed[known[inside]] = first + at[inside]
            rest = filtered / source.noise[:, None]
            sizes = matcher.subtract(rest, at, units)
            peaks = detector.peaks(rest, start - first, stop - first)
            windows = cut_out(rest, peaks.astype(float), offsets)
            for peak, window in zip(peaks, windows, strict=True):
                near = np.arange(*np.searchsorted(at, [peak - matcher.reach, peak + matcher.reach]))
                if len(near) > 1 or replaced[known[near]].any():
                    continue
                own = sizes[near, None, None] * templates[units[near]]
                if delays := matcher.explain(window, shifted(own, at[near] - peak)):
                    replaced[known[near]] = True
                    added += [first + peak + delay for delay in delays]
            bar.update(stop - start)
    return np.sort(np.append(retimed[~replaced], added)).clip(0, source.n_samples - 1)


class _Matcher:
    """Templates [unit, channel, offset] in noise units, at every delay within reach."""

    def __init__(self, templates: FloatArray, offsets: IntArray, rate: float) -> None:
        self.templates, self.offsets, self.reach = templates, offsets, _REACH * rate
        self.delays = np.linspace(-self.reach, self.reach, _N_DELAYS)
        # Fits are judged near the peak, where other spikes' errors matter least.
        self.core = np.abs(offsets) <= 1.5 * self.reach
        every = shifted(np.repeat(templates, _N_DELAYS, 0), np.tile(self.delays, len(templates)))
        self.bank = every[..., self.core].reshape(len(every), -1)
        self.energy = (self.bank**2).sum(axis=1)
        unit, step = np.divmod(np.arange(len(every)), _N_DELAYS)
        too_soon = np.abs(self.delays[step, None] - self.delays[step]) < REFRACTORY * rate
        self.clash = (2 * self.bank @ self.bank.T).astype(np.float32)
        self.clash[(unit[:, None] == unit) & too_soon] = np.inf

    def subtract(self, trace: FloatArray, samples: FloatArray, labels: IntArray) -> FloatArray:
        """Take the spikes out of `trace`, each at the size that fits; returns the sizes."""
        whole = np.floor(samples).astype(np.int64)
        shapes = shifted(self.templates[labels], samples - whole)
        centre = np.abs(self.offsets) <= self.reach / 2
        where = (whole[:, None] + self.offsets).clip(0, trace.shape[1] - 1)
        energy = (shapes[..., centre] ** 2).sum(axis=(1, 2)) + 1e-300
        sizes = np.zeros(len(samples))
        for _ in range(2):  # the second round sees each spike without its neighbours
            seen = trace[:, where[:, centre]].swapaxes(0, 1)
            change = (seen * shapes[..., centre]).sum(axis=(1, 2)) / energy
            change = np.clip(sizes + change, 0, 2) - sizes
            for channel, shape in zip(trace, shapes.swapaxes(0, 1), strict=True):
                np.subtract.at(channel, where, change[:, None] * shape)
            sizes += change
        return sizes

    def retime(
        self, rest: FloatArray, samples: FloatArray, labels: IntArray, sizes: FloatArray
    ) -> tuple[FloatArray, IntArray]:
        """The samples and labels, changed where a template fits far better at another time."""
        windows = cut_out(rest, samples, self.offsets[self.core])
        signals = windows + sizes[:, None, None] * self.templates[..., self.core][labels]
        gains = 2 * signals.reshape(len(samples), self.bank.shape[1]) @ self.bank.T - self.energy
        now = (windows**2).sum(axis=(1, 2))
        left = (signals**2).sum(axis=(1, 2)) - gains.max(axis=1)
        unit, step = np.divmod(gains.argmax(axis=1), _N_DELAYS)
        alone = nearest_gaps(samples) > 2 * self.reach  # so that the order stays
        moved = alone & (np.abs(self.delays[step]) > self.reach / 10) & (left < _RETIMED * now)
        return samples + moved * self.delays[step], np.where(moved, unit, labels)

    def explain(self, window: FloatArray, known: FloatArray) -> list[float]:
        """The delays of the spikes that explain `window` with `known`, none or one, put back."""
        rest = window[:, self.core].ravel()
        signal = rest + known[..., self.core].sum(axis=0).ravel()
        gains = 2 * self.bank @ signal - self.energy
        chosen, gain = [int(gains.argmax())], gains.max()
        now = rest @ rest
        if len(known):
            now = min(now, signal @ signal - gain)
            firsts = np.argsort(-gains)[:_FIRST_CHOICES]
            pairs = (gains[firsts, None] + gains).astype(np.float32) - self.clash[firsts]
            row, second = np.unravel_index(pairs.argmax(), pairs.shape)
            chosen, gain = [int(firsts[row]), int(second)], float(pairs[row, second])
        left, noise = signal @ signal - gain, len(signal)
        # The drop must also be one that two spikes placed at will would not make in noise.
        if left - noise < _LEFT_OVER * (now - noise) and now - left > noise:
            return [float(self.delays[index % _N_DELAYS]) for index in chosen]
        return []
