"""`load`."""

from importlib import import_module
from typing import Any

from neurofast._core.files import PathLike
from neurofast._saving.archive import ESTIMATOR_MODULES, read_archive
from neurofast._saving.migrations import migrate


def load(path: PathLike) -> Any:
    """The fitted estimator that `save` wrote to `path`, in this release or an earlier one."""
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
