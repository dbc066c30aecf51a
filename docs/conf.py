"""Sphinx's settings. `make docs` builds the site."""

import os
import re
import sys
from pathlib import Path

import neurofast

os.environ["MPLBACKEND"] = "Agg"
sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project, release = "neurofast", neurofast.__version__
author = copyright = "the neurofast developers"
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "tutorials",
]
default_role = "code"
myst_heading_anchors = 3

# Types are in the docstrings, in words.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "inherited-members": "BaseEstimator,tuple"}
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", "neurofast"
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"

_MARKUP = re.compile(r"(``.*?``|`.*?`_?|\*\*.*?\*\*|\\.)|(?<=\w)_\b|\|")


def _skip_what_is_scikit_learns(app, what, name, obj, skip, options):
    return True if (getattr(obj, "__module__", None) or "").startswith("sklearn.") else None


def _escape_plain_text(app, what, name, obj, options, lines):
    """Docstrings are written for help(), where coef_ is no link and |w| no substitution."""
    in_example = False
    for k, line in enumerate(lines):
        in_example = bool(line.strip()) and (in_example or line.lstrip().startswith(">>>"))
        if not in_example:
            lines[k] = _MARKUP.sub(lambda found: found[1] or f"\\{found[0]}", line)


def setup(app):
    app.connect("autodoc-skip-member", _skip_what_is_scikit_learns)
    app.connect("autodoc-process-docstring", _escape_plain_text, priority=900)
