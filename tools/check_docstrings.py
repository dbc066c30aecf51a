"""Validate the docstring of every public callable with numpydoc."""

import inspect
import sys
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

from neurofast._saving import Estimator

PACKAGES = ["", ".connectivity", ".io", ".lasso", ".prc", ".rate", ".sorting"]
NOT_ASKED = {
    "ES01",  # an extended summary
    "EX01",  # examples, which only estimators must have
    "GL01",  # a line break after the opening quotes
    "SA01",  # a section "See Also"
    "SS05",  # a summary in the imperative: many name what is returned
}


def public_objects() -> Iterator[tuple[str, Any]]:
    """What each `__all__` names, and the classes' own methods and properties, each once."""
    seen = set()
    for package in (import_module(f"neurofast{name}") for name in PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            members = inspect.getmembers(value, _is_ours) if inspect.isclass(value) else []
            named = [(f"{path}.{key}", member) for key, member in members if key[0] != "_"]
            for where, one in [(path, value), *named]:
                if one not in seen:
                    seen.add(one)
                    yield where, one


def _is_ours(member: Any) -> bool:
    function = member.fget if isinstance(member, property) else member
    return (getattr(function, "__module__", None) or "").startswith("neurofast.")


def faults(path: str, value: Any) -> Iterator[str]:
    if isinstance(value, property):
        yield from [] if value.__doc__ else ["It has no docstring"]
        return
    sections, waived = NumpyDocString(inspect.getdoc(value) or ""), set(NOT_ASKED)
    if set(getattr(value, "_fields", ["none"])) <= _types(sections["Attributes"]).keys():
        waived.add("PR01")  # a result's fields are its attributes
    yield from (f"{code} {text}" for code, text in validate(path)["errors"] if code not in waived)
    types = _types(sections["Parameters"] + sections["Other Parameters"])
    for name, parameter in inspect.signature(value).parameters.items():
        stated = any(word in types.get(name, "default") for word in ("default", "optional"))
        if parameter.default is not parameter.empty and not stated:
            yield f'The type of "{name}" states no default'
        if len(str(parameter)) > 120:
            yield f'help() spells out "{name}": use `from __future__ import annotations`'
    if inspect.isclass(value) and issubclass(value, Estimator):
        yield from (
            f"It has no {name}" for name in ("References", "Examples") if not sections[name]
        )
        fitted = {name for name in value._state.names() if name[0] != "_"}
        for name in sorted(fitted - _types(sections["Attributes"]).keys()):
            yield f'Attribute "{name}" is not documented'


def _types(entries: list[Any]) -> dict[str, str]:
    return {name.strip(): entry.type for entry in entries for name in entry.name.split(",")}


if __name__ == "__main__":
    objects = dict(public_objects())
    found = [f"{path}: {fault}" for path, value in objects.items() for fault in faults(path, value)]
    print(*found, f"{len(objects)} docstrings, {len(found)} fault(s)", sep="\n")
    sys.exit(bool(found))
