"""`load`."""

from importlib import import_module
from typing import Any

from neurofast._core.files import PathLike
from neurofast._saving.archive import ESTIMATOR_MODULES, read_archive
from neurofast._saving.migrations import migrate


def load(path: PathLike) -> Any:
    """Open a fit that an estimator's `save` wrote, in this release or an earlier one.

    The file holds only arrays and text, so opening it runs no code.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    estimator
        Of the class that was saved, with its settings and its fit.
    """
    name, version, attributes = read_archive(path)
    # Built with its defaults, so that options newer than the file have a value.
    estimator = getattr(import_module(ESTIMATOR_MODULES[name]), name)()
    try:
        attributes = migrate(name, attributes, version)
        lacking = estimator._state.lacking(attributes)
    except KeyError as error:
        lacking = [error.args[0]]
    if lacking:
        raise ValueError(
            f"{path} is an incomplete {name}: it lacks {', '.join(lacking)}. "
            "Save it again from the fit, or fit again."
        )
    vars(estimator).update(attributes)
    return estimator
