"""Each tutorial finds what it says that it finds."""

import numpy as np
import pytest

from docs._ext.tutorials import FOLDER, run


def synapses(net, **_):
    assert set(net.edges()[["pre", "post", "sign"]].tolist()) == {(0, 1, 1), (0, 2, 1), (3, 4, -1)}
    assert net.effect_[[1, 2], 0] == pytest.approx([0.05, 0.015], abs=0.006)
    assert net.artefacts_["duplicate"][7, 6] and net.edges()["both_halves"].all()


def stimulus(naive, net, **_):
    assert ("a", "b") in naive.edges()[["pre", "post"]].tolist()
    assert net.edges()[["pre", "post", "sign"]].tolist() == [("c", "d", 1)]


def psth(psth, session, **_):
    assert psth.responsive_.all(axis=1).tolist() == [True, True, False]
    assert psth.latency_[0] == pytest.approx(0.012, abs=0.002)
    assert session.change_points_ == pytest.approx([150], abs=3)


def phase_response(fit, coupling, **_):
    assert fit.r2_ > 0.9 and fit.negative_share().share < 0.01
    assert fit.predict(0.8, kind="second") < 0 < fit.predict(0.8, kind="lasting") < fit.predict(0.8)
    assert coupling.stable_lags == pytest.approx([0.5], abs=0.02)


def tetrode(sorter, spikes, truth, **_):
    assert sorter.quality_[spikes.ids].tolist() == ["good", "good", "good", "mua"]
    np.testing.assert_allclose(spikes.counts[:3], [train.size for train in truth[:3]], rtol=0.02)


@pytest.mark.parametrize("page", sorted(FOLDER.glob("*.md")), ids=lambda page: page.stem)
def test_a_tutorial_finds_what_it_says(page, tmp_path):
    _, variables = run(page, tmp_path)
    globals()[page.stem.replace("-", "_")](**variables)
    assert all((FOLDER / "figures" / drawn.name).exists() for drawn in tmp_path.iterdir())
