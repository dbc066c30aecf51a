"""Write the performance pages and the README's table from bench/saved: `python -m bench.pages`."""

import re

from bench import headline, report
from bench.report import PARTS, cell, entries, markdown

DOCS = report.BENCH.parent / "docs"
README = DOCS.parent / "README.md"
INTRODUCTION = """\
# Performance

`make bench-save` generates these pages from the results in `bench/saved/`. They were measured on
{machines}.

| Command | Does |
|---|---|
| `make bench` | Races hot loops and whole fits against peers, and runs the quick experiments |
| `make bench-long` | Runs the races and experiments that take minutes each |
| `make bench-compare` | Fails if a ratio of the last run is below {fall} of the saved one |
| `make bench-save` | Saves the last results, and rewrites these pages and the README's figures |

A benchmark that misses its target fails, and its figures are shown all the same.
A speed-up is the fastest peer's time over ours, in one run with equal threads. Below 1, we lose.
Contestants take turns, and each time is the least of several. Memory is our peak, as `tracemalloc`
sees it. The machine is a shared virtual one: timings vary by about a quarter from run to run, and
can double for seconds at a time. Races ran with nothing else running. Experiments on accuracy,
and those on scaling outside connectivity, shared the machine, so the seconds in their tables are
on the high side.
"""


def race_method(race):
    peers = ", ".join(f"{name} {cell(peer['seconds'])} s" for name, peer in race["peers"].items())
    return f"- **{race['title']}.** {race['method']} Accuracy: {race['metric']}. Peers: {peers}."


def speed_table(races, leave_out):
    rows = map(report.speed_row, races)
    return markdown([{k: v for k, v in row.items() if k not in leave_out} for row in rows])


def part_page(part, races, experiments):
    sections = [
        f"# {PARTS[part]}",
        "See [performance](../performance.md) for how this is measured.",
    ]
    if races:
        sections += ["## Speed against the fastest peer", speed_table(races, ["Part"])]
        sections.append("\n".join(map(race_method, races)))
    if part == "connectivity":
        sections.append("![Time and memory against the number of units](../scaling.png)")
    return _joined([*sections, *map(report.experiment, experiments)])


def pages(results):
    """{path: text} of every generated page."""
    machines = sorted({entry["machine"] for file in results.values() for entry in file})
    overview = [INTRODUCTION.format(machines="; ".join(machines), fall=report.TOLERATED_FALL)]
    found = {}
    for part, title in PARTS.items():
        races, experiments = (
            [entry for entry in entries(results, *kinds) if entry["part"] == part]
            for kinds in (("kernel", "fit"), ("table",))
        )
        if not races and not experiments:
            continue
        found[DOCS / "performance" / f"{part}.md"] = part_page(part, races, experiments)
        link = f"[All measurements, with their methods](performance/{part}.md)"
        overview += [f"## {title}", link]
        if fits := [race for race in races if race["kind"] == "fit"]:
            overview.append(speed_table(fits, ["Part", "Kind", "Target", "MB"]))
    return found | {DOCS / "performance.md": _joined(overview), README: readme(results)}


def readme(results):
    old = re.compile(r"^\| Estimator \| Speed .*(\n\|.*)*", re.MULTILINE)
    return old.sub(lambda _: headline.table(results), README.read_text("utf-8"))


def _joined(sections):
    return "\n\n".join(section.strip() for section in sections) + "\n"


if __name__ == "__main__":
    saved = report.load(report.BENCH / "saved")
    for path, text in pages(saved).items():
        path.write_text(text, "utf-8")
    report.plot_scaling(saved, DOCS / "scaling.png")
