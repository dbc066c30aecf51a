"""What a release offers: names, arguments and flags, as plain data."""

import argparse
import inspect
from importlib import import_module

MODULES = ["", ".cli", ".connectivity", ".io", ".lasso", ".prc", ".rate", ".sorting", ".spikes"]
COMMANDS = ["demo", "connect", "rate", "prc", "sort", "run"]


def parameters(function):
    """In order, as words: a leading * marks a keyword-only one, and a trailing = a default."""
    return " ".join(
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    )


def names():
    """{dotted name: its parameters, or None if it is no function}"""
    found = {}
    for module in (import_module(f"neurofast{suffix}") for suffix in MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = parameters(value)
            for member, item in inspect.getmembers(value) if inspect.isclass(value) else ():
                ours = inspect.isroutine(item) and "neurofast" in str(
                    getattr(item, "__module__", "")
                )
                if member[0] != "_" and (ours or isinstance(item, property)):
                    found[f"{module.__name__}.{name}.{member}"] = parameters(item) if ours else None
    return found


def flags():
    """{"command flag": whether it takes a value, whether it is required, and its choices}"""
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"neurofast.cli._{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                choices = action.choices and list(action.choices)
                found[f"{command} {flag}"] = [action.nargs != 0, action.required, choices]
    return found
