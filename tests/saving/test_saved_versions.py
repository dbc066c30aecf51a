"""Files that earlier releases wrote must keep opening. Never regenerate those in saved/."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import neurofast as nf

SAVED = Path(__file__).parent / "saved"


def spikes():
    """A fixed recording, in which unit 1 often follows unit 0."""
    times = np.cumsum(0.002 + 0.04 * (np.arange(1, 601) ** 2 * 0.6180339887 % 1))
    return nf.SpikeTrains([times, np.append(times[::2] + 0.003, times[:-1:3] * 0.97)], 0, 15)


@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("v*/*.npz")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_saved_fit_opens_whole_and_works(path):
    fit = nf.load(path)
    assert type(fit).__name__ == path.stem
    with np.load(path) as archive:
        for name in archive:
            if name.endswith("_") and not name.startswith("_"):
                np.testing.assert_array_equal(getattr(fit, name), archive[name])
    if isinstance(fit, nf.DALLasso | nf.DALLassoCV):
        np.testing.assert_allclose(fit.predict(np.eye(3)), fit.coef_ + fit.intercept_)
    else:
        assert fit.plot().axes


def test_a_saved_network_still_scores_and_draws_a_pair():
    net = nf.load(SAVED / "v1/ConnectivityGLM.npz")
    assert net.connections_[1, 0] == 1 and net.score(spikes()) > 0
    assert "excitatory" in net.plot_pair(spikes(), 0, 1).axes[0].get_title()


def test_a_saved_checkpoint_resumes(tmp_path):
    shutil.copytree(SAVED / "v1/checkpoint", tmp_path / "checkpoint")
    net = nf.ConnectivityGLM().fit(spikes(), checkpoint=tmp_path / "checkpoint")
    assert np.array_equal(net.coef_, nf.load(SAVED / "v1/ConnectivityGLM.npz").coef_)
