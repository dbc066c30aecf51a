import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neurofast as nf
from neurofast._core.display import Table
from tests.public.entries import FITS, fitted, public

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture
def table():
    return Table.of({"unit": ["a", "<b>"], "effect": [0.012345, np.nan], "n": [3, 12000]})


def test_a_table_prints_under_its_names(table):
    assert str(table).splitlines() == [
        "unit  effect      n",
        "   a  0.0123      3",
        " <b>          12000",
    ]
    assert str(table[["n"]][:0]) == "n\n[no rows]"
    assert "<td>&lt;b&gt;</td>" in table._repr_html_()


def test_a_table_is_still_a_structured_array(table, tmp_path):
    assert type(table["n"]) is np.ndarray and type(table == table) is np.ndarray
    assert table[table["n"] > 5]["unit"].tolist() == ["<b>"] and table[0]["n"] == 3
    assert pd.DataFrame(table)["n"].sum() == 12003
    assert b"neurofast" not in pickle.dumps(table)
    np.save(tmp_path / "a.npy", table)
    assert np.load(tmp_path / "a.npy").dtype == table.dtype


def test_a_large_table_is_cut_short_and_folded():
    text = str(Table.of({f"column {k}": np.arange(5000) for k in range(30)}))
    assert text.endswith("[the first 40 of 5,000 rows]") and "column 29" in text
    assert max(map(len, text.splitlines())) <= 100


@pytest.mark.parametrize("name", FITS)
def test_a_notebook_is_told_whether_there_is_a_fit(name):
    assert "Not fitted" in public(name)()._repr_mimebundle_()["text/html"]
    shown = fitted(name)._repr_mimebundle_()["text/html"]
    assert name in shown and "Not fitted" not in shown
    assert ("did not converge" in shown) != np.all(fitted(name).converged_)


def test_spike_trains_show_their_units():
    spikes = nf.SpikeTrains({"<i>": [0.1, 0.7]}, 0, 4, info={"area": ["V1"]})
    assert "<td>&lt;i&gt;</td><td>2</td><td>0.5</td><td>V1</td>" in spikes._repr_html_()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ConnectivityGLM", "inhibitory connection(s)"),
        ("DALLasso", "coefficients are not zero"),
        ("DALLassoCV", "chose alpha"),
        ("PSTH", "<th>latency</th>"),
        ("PhaseResponse", "held-out R²"),
        ("SpikeSorter", "<th>quality</th>"),
        ("SwitchingRate", "state(s)"),
    ],
)
def test_a_fit_shows_its_findings(name, words):
    assert words in fitted(name)._repr_html_()


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/*.fit.npz")), ids=lambda path: path.name)
def test_a_fit_of_an_earlier_release_shows_itself(path):
    assert "Not fitted" not in nf.load(path)._repr_html_()
