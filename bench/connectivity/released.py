"""Calls that also run under the last release."""

import neurofast as nf


def scores_and_calls(trains, electrodes=None):
    net = nf.ConnectivityGLM().fit(nf.SpikeTrains(trains, electrodes=electrodes))
    return net.zscore_, net.connections_
