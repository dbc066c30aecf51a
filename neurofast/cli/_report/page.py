"""The page: one file that loads nothing else and runs no script."""

from dataclasses import dataclass, field
from pathlib import Path

from neurofast._core.files import atomic_write
from neurofast._core.version import VERSION
from neurofast.cli._report.html import Html, tag

_MOST_WARNINGS, _LONGEST_MESSAGE = 20, 2000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = Html("""
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 1100px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.6em; margin-bottom: .3em }
h2 { font-size: 1.25em; margin-top: 1.8em; border-bottom: 1px solid #ccc }
a { color: #2166ac }
img { max-width: 100% }
summary { cursor: pointer; padding: .15em 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .7em; text-align: right; white-space: nowrap }
th { position: sticky; top: 0; background: #eee }
td { border-top: 1px solid #e4e4e4 }
svg { width: 240px; height: 22px; display: block; fill: #5b87b5 }
.scroll { max-height: 42em; overflow: auto; margin: .8em 0 }
.note { color: #595959; font-size: .9em }
.pairs img { width: 350px; margin-right: 12px }
.stages td { text-align: left; white-space: normal; border: 0; padding-left: 0 }
.stages td:first-child { white-space: nowrap }
.warning, .error { padding: .4em .8em; border-left: 4px solid #d99a00; background: #fff7e0 }
.error { border-color: #b2182b; background: #fdecec }
""")


@dataclass
class Section:
    """One stage of the run."""

    title: str
    status: str = "Not finished."
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    body: list[Html] = field(default_factory=list)


def write_page(path: Path, title: str, command: str, sections: list[Section]) -> None:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title} · neurofast"),
        tag("style", _STYLE),
    )
    body = tag(
        "body",
        tag("h1", title),
        tag("p", f"neurofast {VERSION}: ", tag("code", command), class_="note"),
        tag("table", *map(_overview, sections), class_="stages"),
        *map(_section, filter(_has_content, sections)),
    )
    with atomic_write(path, "w", encoding="utf-8") as file:
        file.write(f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n")


def _has_content(section: Section) -> bool:
    return bool(section.error or section.warnings or section.body)


def _overview(section: Section) -> Html:
    name = section.title
    link = tag("a", name, href=f"#{name.lower()}") if _has_content(section) else name
    count = f" {len(section.warnings)} warning(s)." if section.warnings else ""
    status = tag("strong", section.status) if section.error else section.status
    return tag("tr", tag("td", link), tag("td", status, tag("strong", count)))


def _section(section: Section) -> Html:
    shown = section.warnings[:_MOST_WARNINGS]
    if hidden := len(section.warnings) - len(shown):
        shown.append(f"{hidden} more warning(s) went only to the terminal.")
    messages = [("error", section.error)] if section.error else []
    messages += [("warning", text) for text in shown]
    return tag(
        "section",
        tag("h2", section.title, id=section.title.lower()),
        *(tag("p", text[:_LONGEST_MESSAGE], class_=kind) for kind, text in messages),
        *section.body,
    )
