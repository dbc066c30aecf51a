"""The page: one file that loads nothing else. Its script only filters and sorts."""

import base64
import hashlib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from neurofast._core.display import cell_text, printable
from neurofast._core.files import atomic_write
from neurofast._core.version import VERSION
from neurofast.cli._report import methods


@dataclass
class Section:
    """One stage of the run."""

    title: str
    status: str = "Not finished."
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    body: Markup = field(default_factory=Markup)
    method: methods.Method | None = None

    @property
    def has_content(self) -> bool:
        return bool(self.error or self.warnings or self.body)


def render(template: str, **values: Any) -> Markup:
    """A template, filled in. Every value is escaped, so users' text stays text."""
    return Markup(_environment().get_template(template).render(values))


def write_page(path: Path, title: str, command: str, sections: list[Section]) -> None:
    script = _source("page.js")
    page = render(
        "page.html",
        title=title,
        command=command,
        version=VERSION,
        sections=sections,
        methods=[section.method for section in sections if section.method],
        software=methods.software(),
        style=Markup(_source("page.css")),
        script=Markup(script),
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with atomic_write(path, "w", encoding="utf-8", newline="\n") as file:
        file.write(printable(page))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FunctionLoader(_source),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cell": cell_text, "count": "{:,}".format, "png": _data_url}
    return environment


def _source(name: str) -> str:
    return (files("neurofast.cli._report") / "templates" / name).read_text("utf-8")


def _data_url(path: Path) -> str:
    return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
