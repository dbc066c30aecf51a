"""The README's table. Each range spans all rows of its benchmark, the weak ones too."""

import sys

from bench.report import entries, markdown


class Saved:
    def __init__(self, results):
        self._entries = entries(results, "table", "kernel", "fit")

    def named(self, *starts):
        found = [entry for entry in self._entries if entry["title"].startswith(starts)]
        if not found:
            raise KeyError(starts[0])
        return found

    def rows(self, *starts):
        return [row for entry in self.named(*starts) for row in entry["rows"]]

    def speed_up(self, *starts, peer=None):
        return span(
            race["peers"][peer]["seconds"] / race["seconds"] if peer else race["ratio"]
            for race in self.named(*starts)
        )


def span(values, form=None):
    values = list(values)
    ends = [min(values), max(values)]
    texts = [format(x, form) if form else f"{float(f'{x:.2g}'):,g}" for x in ends]
    return " to ".join(dict.fromkeys(texts))


def column(rows, name, form=None):
    return span((row[name] for row in rows), form)


def whole_fit(saved):
    tspe, simple = (
        saved.speed_up("Whole default fit, ", peer=peer) for peer in ("TSPE", "convolution test")
    )
    return f"{tspe}× Elephant's TSPE, but {simple}× a plain convolution test"


def thousand_units(saved):
    (row,) = saved.rows("A thousand units")
    minutes, memory = span([row["seconds"] / 60]), span([row["peak GB"]])
    return f"An hour of 1,000 simulated units takes {minutes} minutes and {memory} GB"


def retina(saved):
    row = saved.rows("Real synapses from retina to LGN")[0]
    return (
        f"Finds {row['found, of 32']} of 32 real retina-to-LGN synapses, with "
        f"{row['false calls']} false call(s)"
    )


def planted(saved):
    rows = {row["method"]: row for row in saved.rows("Synapses planted in real recordings")}
    ours, peer = next(iter(rows.values())), rows["convolution test"]
    return (
        f"Of 600 weak ones planted in real spikes it finds {ours['found, of 600']}, with "
        f"{ours['false calls']} false (the convolution test: {peer['found, of 600']} and "
        f"{peer['false calls']})"
    )


def realistic(saved):
    rows = [row for row in saved.rows("Time and accuracy at ") if row["method"] == "neurofast"]
    return (
        f"In ten simulated minutes with realistic rates it finds only "
        f"{column(rows, 'found', '.0%')} of the synapses, and "
        f"{column(rows, 'false share of calls', '.1%')} of its calls are false"
    )


def rate_speed(saved):
    race = "Rate of one 4 s train, method='partition'"
    return f"{saved.speed_up(race)}× `ssvkernel`; a fixed kernel is quicker"


def rate_accuracy(saved):
    ratios = (row["bits"] / row["kernel's"] for row in saved.rows("Real trains: bits"))
    return f"On real trains, {span(ratios)}× the held-out bits of a cross-validated kernel"


def smooth_rates(saved):
    rows = saved.rows("Smooth rates: mean absolute error")
    ratios = (value for row in rows for name, value in row.items() if "Hz" in name)
    return f"On smooth simulated rates, {span(ratios)}× the error of the best kernel in hindsight"


def psth_accuracy(saved):
    ratio = column(saved.rows("A PSTH with one brief response"), "ratio")
    return f"A PSTH with a brief response has {ratio}× that error"


def prc_speed(saved):
    return f"{saved.speed_up('Whole default fit of 1,000')}× a regression by `LassoCV`"


def adapting(saved):
    error = column(saved.rows("Adapting cells under coloured noise"), "First order", ".0%")
    return f"{error} error on simulated adapting cells"


def pallidal(saved):
    row = saved.rows("16 pallidal cells")[0]
    return (
        f"On 16 real cells, a correlation of {row['Least']:.2f} to {row['Greatest']:.2f} (median "
        f"{row['Median']:.2f}) with the authors' curves"
    )


def lasso_speed(saved):
    ratio = saved.speed_up("Lasso, ", "Cross-validated lasso")
    return f"{ratio}× the fastest of scikit-learn, celer and skglm"


def sorting_speed(saved):
    rows = saved.rows("SpikeInterface's ground truth: CPU")
    return f"{span(row['tridesclous2'] / row['neurofast'] for row in rows)}× tridesclous2"


def sorting_accuracy(saved):
    rows = saved.rows("SpikeInterface's ground truth: accuracy")
    ours, peer = (
        span((float(row[name].split("/")[0]) for row in rows), ".0f")
        for name in ("neurofast", "tridesclous2")
    )
    return f"{ours}% on simulations of 4 to 32 channels (tridesclous2: {peer}%)"


def public_sorting(saved):
    shares = (float(row["Default"].split()[0]) for row in saved.rows("Public sets: percent"))
    return f"{span(shares, '.0f')}% of spikes right on public sets, real and simulated"


ROWS = {
    "`ConnectivityGLM`": ([whole_fit, thousand_units], [retina, planted, realistic]),
    "`SwitchingRate`, `PSTH`": ([rate_speed], [rate_accuracy, smooth_rates, psth_accuracy]),
    "`PhaseResponse`": ([prc_speed], [adapting, pallidal]),
    "`DALLasso`": ([lasso_speed], [lambda _: "The same optimum"]),
    "`SpikeSorter`": ([sorting_speed], [sorting_accuracy, public_sorting]),
}


def table(results):
    saved = Saved(results)

    def sentences(figures):
        for figure in figures:
            try:
                yield figure(saved) + "."
            except KeyError as error:
                print(f"The README lacks {figure.__name__}: {error} is not saved.", file=sys.stderr)

    rows = [
        {
            "Estimator": name,
            "Speed": " ".join(sentences(speed)),
            "Accuracy": " ".join(sentences(good)),
        }
        for name, (speed, good) in ROWS.items()
    ]
    return markdown(rows)
