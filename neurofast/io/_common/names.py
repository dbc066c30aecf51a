"""What people call their columns and variables, and the order of units' names."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}
TIME_UNITS = (*TICKS_PER_SECOND, "samples")
UNKNOWN_UNIT = "unknown"

_UNIT_SPELLINGS = {
    "s": r"s|secs?|seconds?|sek|秒",
    "ms": r"ms|msecs?|millis|milli ?(secs?|seconds?)|ミリ秒|毫秒",
    "us": r"[uμ](s|secs?)|micro ?(secs?|seconds?)",
    "ns": r"ns|nsecs?|nano ?seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "samples": r"samples?|frames?|ticks?",
}
_FILLERS = frozenset(
    {"spike", "spikes", "spk", "event", "in", "of", "id", "ids", "no", "nr", "num", "number"}
    | {"index", "indices", "indexes", "idx", "name", "names"}
)
# For each role, patterns for a name without its fillers, the most telling first.
_ROLES = {
    "time": [r"(spike|spk)?(times?|timestamps?)|time stamps?", r"ts?|st"],
    "unit": [
        r"(unit|neuron|cell|cluster)s?(ids?)?|clu|senders?|[cgu]ids?|nodes?",
        "",
        r"labels?|sort ?codes?",
    ],
    "electrode": [r"(tetrode|shank|electrode|probe)s?(ids?)?|tt|(channel|electrode) group"],
    "channel": [r"channels?|chan|ch"],
    "population": [
        r"(population|pop|well|plate|array|animal|subject|mouse|rat|monkey)s?",
        r"(brain )?(area|region)s?|layer|hemisphere|(cell |neuron )?type",
    ],
    "trial": [r"(trial|sweep)s?", r"(repeat|repetition|rep)s?"],
    "condition": [
        r"(condition|cond|session|block|run|day|segment|stim|direction|orientation)s?|stimulus"
    ],
    "count": [r"(n ?)?(spike|spk)s?|(spike ?)?counts?|n|is|spiked|fired|raster|binned"],
    "quality": [r"quality|ks ?label"],
    "rate": [r"fs|sr|srate|sfreq|(sampling|sample) ?(rate|freq|frequency)( hz)?"],
}
# What is measured of a spike, or said of it in passing: it tells no units or trials apart.
_MEASUREMENT = re.compile(
    r"(\w+ )*(amp|amplitude|waveform|wave|wf|snippet|feature|pc|pca|peak|valley|trough|energy|width"
    r"|height|isi|snr|score|template|threshold|depth|position|phase|note|remark|comment|row"
    r"|unnamed|probability|confidence|outlier|overlap)s?( \w+)*|"
)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
SIGNAL_NAMES = ("trace", "traces", "signal", "data", "raw", "recording")


@lru_cache(maxsize=4096)
def spelled_unit(text: str) -> str | None:
    """The unit of time that `text` spells, such as 'ms' for '[msec]'."""
    word = unicodedata.normalize("NFKC", text).casefold().strip(" ()[].").removeprefix("in ")
    return next((unit for unit, form in _UNIT_SPELLINGS.items() if re.fullmatch(form, word)), None)


@lru_cache(maxsize=4096)
def unit_in_name(name: str) -> str | None:
    """'ms' for 'time (ms)' or 'time_ms'; UNKNOWN_UNIT for 'time (0.1 ms)'; None for 'time'."""
    of_times, words = rank(name, "time") is not None, _words(name)
    if bracket := _BRACKETS.search(unicodedata.normalize("NFKC", name)):
        return spelled_unit(bracket[1]) or (UNKNOWN_UNIT if of_times else None)
    unit = spelled_unit(words[-1]) if words else None
    if not of_times:
        return unit if unit in ("ms", "us") else None  # 'cell_h' is not in hours
    return UNKNOWN_UNIT if unit and len(words) > 2 and words[-2].isdigit() else unit


@lru_cache(maxsize=16384)
def rank(name: str, role: str) -> int | None:
    """How well `name` suits `role`: 0 is best, and None is not at all."""
    words = _words(name)
    if role == "time":
        if len(words) == 1 and spelled_unit(words[0]):
            return 2 if words[0] not in ("h", "min", "ns") else None
        if not words and re.fullmatch(r"(spike|spk)s?\W*(\(.*)?", name.strip(), re.IGNORECASE):
            return 3
        if len(words) > 1 and spelled_unit(words[-1]):
            words = words[:-2] if words[-2].isdigit() else words[:-1]
    if role == "count" and not words:
        words = re.findall(r"[a-z]+", name.casefold())
    if not words and name.strip().casefold() not in ("id", "ids", "name"):
        return None
    text = " ".join(words)
    return next((k for k, form in enumerate(_ROLES[role]) if re.fullmatch(form, text)), None)


def best_names(names: Iterable[str], role: str) -> list[int]:
    """The positions of the names that suit `role` best."""
    ranks = [rank(name, role) for name in names]
    best = min((value for value in ranks if value is not None), default=-1)
    return [k for k, value in enumerate(ranks) if value == best]


def plain_name(name: str) -> str:
    """'peak channel' for 'peakChannel_id'."""
    return " ".join(_words(name))


def is_measurement(name: str) -> bool:
    text = re.sub(r"(?<=[a-z])(?=\d)", " ", plain_name(name))
    is_role = any(rank(name, role) is not None for role in ("unit", "count"))
    return not is_role and _MEASUREMENT.fullmatch(text) is not None


def may_be_label(name: str) -> bool:
    """Of names like measurements', those under which people also keep units or conditions."""
    return plain_name(name) in ("", "template", "templates", "phase", "position")


def natural_key(name: Any) -> Any:
    """Sorts 'cell10' after 'cell9'."""
    if not isinstance(name, str):
        return name
    parts = re.split(r"([0-9]{1,30})", name)
    return [int(part) if k % 2 else part.casefold() for k, part in enumerate(parts)], name


def _words(name: str) -> list[str]:
    text = _BRACKETS.sub(" ", unicodedata.normalize("NFKC", name))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[0-9])(?=[^\W\d])", " ", text).casefold()
    return [word for word in re.findall(r"[^\W_]+", text) if word not in _FILLERS]
