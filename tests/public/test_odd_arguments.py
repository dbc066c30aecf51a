"""Whatever a public entry is given, it answers soundly or refuses clearly."""

import copy
import inspect
import random
import traceback
import warnings

import numpy as np
import pytest
from sklearn.base import BaseEstimator

import neurofast as nf
from tests.public.entries import MODULES, NAMES, entry, write_files
from tests.public.oddities import LAYOUTS, THROWS, odd_values


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files()


def numbers(result):
    """The arrays of real numbers in a result."""
    if isinstance(result, BaseEstimator):
        result = [value for name, value in vars(result).items() if name.endswith("_")]
    if isinstance(result, tuple | list | nf.SpikeTrains):
        return [array for part in result for array in numbers(part)]
    is_real = isinstance(result, np.ndarray | float) and np.asarray(result).dtype.kind in "biuf"
    return [np.asarray(result)] if is_real else []


def call(function, arguments):
    with warnings.catch_warnings(action="ignore"):
        return numbers(function(**arguments))


def check(function, arguments):
    try:
        result = call(function, arguments)
    except Exception as error:
        files = [frame.filename for frame in traceback.extract_tb(error.__traceback__)]
        # The lasso keeps scikit-learn's own refusals of X and y, whatever their type.
        by_scikit_learn = any(file.endswith("sklearn/utils/validation.py") for file in files)
        if not (type(error) in (ValueError, FileNotFoundError) or by_scikit_learn):
            raise
    else:
        assert not any(np.isnan(array).any() for array in result)


def test_every_public_entry_is_listed():
    wanted = set()
    for module in MODULES:
        for name in module.__all__:
            value = getattr(module, name)
            if not inspect.isclass(value):
                wanted |= {name} if inspect.signature(value).parameters else set()
                continue
            for member, method in inspect.getmembers(value, inspect.isroutine):
                ours = member[0] != "_" and getattr(method, "__module__", "").startswith(
                    "neurofast"
                )
                if ours and inspect.signature(method).parameters.keys() - {"self"}:
                    wanted.add(f"{name}.{member}")
    listed = {name.removeprefix("connectivity.").removeprefix("rate.") for name in NAMES}
    assert wanted - listed == set()


@pytest.mark.parametrize("name", NAMES)
def test_layout_does_not_matter_and_arrays_are_not_changed(name):
    function, arguments = entry(name)
    arrays = {key: value for key, value in arguments.items() if isinstance(value, np.ndarray)}
    originals, expected = copy.deepcopy(arrays), call(function, arguments)
    for layout in LAYOUTS.values() if arrays else ():
        result = call(function, arguments | {key: layout(value) for key, value in arrays.items()})
        for found, wanted in zip(result, expected, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-12)
    np.testing.assert_equal(arrays, originals)


@pytest.mark.parametrize("name", NAMES)
def test_odd_arguments_get_an_answer_without_nan_or_a_value_error(name):
    function, arguments = entry(name)
    odd = {key: odd_values(value) for key, value in arguments.items()}
    odd.get("max_iter", {}).pop(repr(10**12), None)  # that would be slow by request
    choices = [(key, description) for key in odd for description in odd[key]]
    rng = random.Random(name)
    for _ in range(THROWS * (3 if ".fit" in name else 1)):
        chosen = dict(rng.sample(choices, rng.choice([1, 2])))
        print(chosen)  # shown on a failure
        check(function, arguments | {key: odd[key][each] for key, each in chosen.items()})
