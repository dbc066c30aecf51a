"""Run import-linter on the source tree, which an editable install's import hook would hide."""

import sys

from importlinter.cli import lint_imports

sys.meta_path[:] = [hook for hook in sys.meta_path if "Mesonpy" not in type(hook).__name__]
sys.exit(lint_imports(no_cache=True))
