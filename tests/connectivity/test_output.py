"""Figures and commands."""

import csv

import numpy as np
import pytest

import neurofast as nf
from neurofast.cli import main


def test_figures_show_the_fit(network, fitted):
    matrix = fitted.plot().axes[0].images[0].get_array()
    assert np.array_equal(matrix.filled(0), fitted.zscore_)
    curve = fitted.plot_responses([3, 5]).axes[1].lines[1]
    np.testing.assert_allclose(curve.get_ydata(), fitted.response(curve.get_xdata() / 1000)[3, 5])

    edge = fitted.edges()[0]
    axes = fitted.plot_pair(network[0], edge["pre"], edge["post"]).axes[0]
    with_synapse, baseline = (line.get_ydata() for line in axes.lines[:2])
    added = (with_synapse - baseline).sum() / network[0].counts[edge["pre"]]
    assert added == pytest.approx(edge["effect"], rel=0.2)
    with pytest.raises(ValueError, match="no unit 'x'"):
        fitted.plot_pair(network[0], "x", 0)


def test_the_gallery_draws_calls_or_chosen_pairs(network, fitted):
    spikes, edges = network[0], fitted.edges()
    titles = [axes.get_title() for axes in fitted.plot_pairs(spikes, max_pairs=3).axes]
    assert [title.split(":")[0] for title in titles] == [f"{e[0]} → {e[1]}" for e in edges[:3]]
    for pairs in (edges[1:3], fitted.to_pandas()[1:3], edges[["pre", "post"]][1:3].tolist()):
        assert [axes.get_title() for axes in fitted.plot_pairs(spikes, pairs).axes] == titles[1:]
    assert not fitted.plot_pairs(spikes, []).axes
    with pytest.raises(ValueError, match=r"list of \(pre, post\)"):
        fitted.plot_pairs(spikes, [1, 2])


def test_what_is_known_of_units_reaches_the_tables(network, tmp_path):
    info = {"area": ["V1", "CA1"] * 4, "depth": 10.0 * np.arange(8)}
    spikes = nf.SpikeTrains(list(network[0].restrict(0, 100)), info=info)
    nf.ConnectivityGLM().fit(spikes).save(tmp_path / "fit.npz")
    net = nf.load(tmp_path / "fit.npz")
    edges = net.edges()
    assert edges.size and np.array_equal(edges["pre_depth"], 10 * edges["pre"])
    assert np.array_equal(edges["post_area"] == "CA1", edges["post"] % 2)
    assert net.units()["area"].tolist() == info["area"]
    assert net.to_networkx().nodes[3]["depth"] == 30


def test_connect_writes_edges_figure_and_fit(network, tmp_path):
    spikes, truth = network
    rows = (f"{t:.6f},=$_{k}$\n" for k, train in enumerate(spikes) for t in train)
    (tmp_path / "in.csv").write_text("time (s),unit\n" + "".join(rows))
    assert main(["connect", str(tmp_path / "in.csv"), "--out", str(tmp_path / "out")]) == 0
    with open(tmp_path / "out/edges.csv") as file:
        edges = {(row["pre"], row["post"], int(row["sign"])) for row in csv.DictReader(file)}
    assert edges == {(f"'=$_{j}$", f"'=$_{i}$", truth[i, j]) for i, j in np.argwhere(truth)}
    assert (tmp_path / "out/connectivity.png").read_bytes().startswith(b"\x89PNG")
    assert np.array_equal(nf.load(tmp_path / "out/fit.npz").connections_, truth)


def test_bad_input_is_one_line_and_status_2(tmp_path, capsys):
    np.savez(tmp_path / "in.npz", times=[0.1, np.nan], ids=[1, 1])
    assert main(["connect", str(tmp_path / "in.npz"), "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "NaN" in line and "unit 1" in line


def test_demo_finds_the_true_network(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    found, _, total = capsys.readouterr().out.split("Found ")[1].split()[:3]
    assert found == total and (tmp_path / "connectivity.png").exists()
