"""The examples in the docstrings."""

import doctest

import pytest

from tests.public.entries import MODULES

PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
EXAMPLES = {
    test.name: test
    for value in PUBLIC.values()
    # Mixins hold some of an estimator's methods.
    for part in getattr(value, "__mro__", [value])
    if part.__module__.startswith("neurofast.")
    for test in doctest.DocTestFinder().find(part)
    if test.examples
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, tried = runner.run(EXAMPLES[name])
    assert tried and not failed
