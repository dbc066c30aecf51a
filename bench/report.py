"""Tables from the benchmarks' JSON: print them, or compare them with the saved run."""

import argparse
import json
import sys
from pathlib import Path

BENCH = Path(__file__).parent
PARTS = {
    "connectivity": "Connectivity",
    "rate": "Switching rates",
    "prc": "Phase response curves",
    "lasso": "Lasso",
    "sorting": "Spike sorting",
    "io": "Reading files",
}
# A ratio to a peer cancels most of a machine's noise; on a shared one it still moves by a quarter.
TOLERATED_FALL = 0.7


def load(folder):
    """{file name: entries}, in the order of PARTS."""
    results = {path.name: json.loads(path.read_text("utf-8")) for path in folder.glob("*.json")}
    return dict(sorted(results.items(), key=lambda x: (list(PARTS).index(x[1][0]["part"]), x[0])))


def entries(results, *kinds):
    return [entry for file in results.values() for entry in file if entry["kind"] in kinds]


def cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    if isinstance(value, int) and not isinstance(value, bool) and value >= 10_000:
        return f"{value:,}"
    return "" if value is None else str(value).replace("|", r"\|")


def markdown(rows, padded=False):
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [[cell(name) for name in names], *([cell(row.get(n)) for n in names] for row in rows)]
    widths = [max(map(len, column)) if padded else 3 for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "| " + " | ".join(map(str.ljust, line, widths if padded else [0] * len(line))) + " |"
        for line in lines
    )


def speed_row(race):
    peer, rival = min(race["peers"].items(), key=lambda item: item[1]["seconds"])
    missed = race["target"] and race["ratio"] < race["target"]
    return {
        "Part": race["part"],
        "Case": race["title"],
        "Kind": race["kind"],
        "Ours, s": race["seconds"],
        "Fastest peer": peer,
        "Speed-up": race["ratio"],
        "Target": f"{race['target']}, missed" if missed else race["target"],
        "MB": race["peak_bytes"] / 1e6,
        "Accuracy, ours / peer's": f"{race['accuracy']:.4g} / {rival['accuracy']:.4g}",
    }


def experiment(entry, padded=False):
    return f"## {entry['title']}\n\n{entry['method']}\n\n{markdown(entry['rows'], padded)}"


def compare(new, saved):
    """Print each ratio beside the saved one, and return whether none has fallen."""
    rows = [
        {
            "Part": now["part"],
            "Case": now["title"],
            "Saved": then["ratio"],
            "Now": now["ratio"],
            "Regression": "yes" if now["ratio"] < TOLERATED_FALL * then["ratio"] else "",
        }
        for name in new
        for now, then in zip(new[name], saved.get(name, []), strict=False)
        if "ratio" in now and "ratio" in then
    ]
    print(markdown(rows, padded=True) if rows else "Nothing to compare: run `make bench` first.")
    return bool(rows) and not any(row["Regression"] for row in rows)


def plot_scaling(results, path):
    from matplotlib.figure import Figure

    tables = (
        entry["rows"] for entry in entries(results, "table") if entry["part"] == "connectivity"
    )
    hours = [row for rows in tables for row in rows if row.get("duration, s") == 3600]
    hours.sort(key=lambda row: row["units"])
    units, figure = [row["units"] for row in hours], Figure((8, 3), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("seconds", "peak GB"), strict=True):
        axes.loglog(units, [row[name] for row in hours], "o-")
        axes.set(xlabel="units", ylabel=name, xticks=units, xticklabels=units)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        for row in hours:
            point = row["units"], row[name]
            axes.annotate(cell(row[name]), point, (-4, 6), textcoords="offset points", ha="right")
        axes.margins(0.15)
    figure.suptitle("A default connectivity fit of one hour at 5 Hz")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["table", "experiments", "compare"])
    action, latest, saved = parser.parse_args().action, load(BENCH / "out"), load(BENCH / "saved")
    if action == "table":
        print(markdown([speed_row(race) for race in entries(latest, "kernel", "fit")], padded=True))
    elif action == "experiments":
        print(*(experiment(entry, padded=True) for entry in entries(latest, "table")), sep="\n\n")
    else:
        sys.exit(0 if compare(latest, saved) else 1)


if __name__ == "__main__":
    main()
