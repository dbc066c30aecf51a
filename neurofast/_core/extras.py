"""Optional dependencies, imported when first needed."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra of neurofast provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, from neurofast's '{extra}' extra: "
            f'run pip install ".[{extra}]" in the neurofast folder.'
        ) from error
