"""The smallest files of acquisition systems. Each writer returns the path to open.

Signals hold SAMPLES at RATE, and spike files hold TIMES on electrode 1 with IDS as units.
"""

import json
import struct
from importlib import import_module

import numpy as np
import pytest

from tests.io.samples import IDS, TIMES, TRAINS

RATE = 10_000
SAMPLES = np.random.default_rng(3).integers(-500, 500, (3072, 2)).astype("<i2")
TICKS = np.rint(TIMES * RATE).astype(int)


def layouts(system):
    """Neo's module, for the layouts of the system's records."""
    pytest.importorskip("neo")
    return import_module(f"neo.rawio.{system}rawio")


def record(layout, count=1, **fields):
    rows = np.zeros(count, layout)
    for name, value in fields.items():
        rows[name] = value
    return rows


def write(path, *parts):
    path.parent.mkdir(parents=True, exist_ok=True)
    as_bytes = (p.encode() if isinstance(p, str) else bytes(p) for p in parts)
    path.write_bytes(b"".join(as_bytes))
    return path


def settings(end="\r\n", between="=", **values):
    return "".join(f"{name}{between}{value}{end}" for name, value in values.items())


def plexon(folder):
    """Its last block is neither the latest nor as long as the others."""
    neo = layouts("plexon")
    head = record(neo.GlobalHeader, Version=106, ADFrequency=RATE, WaveformFreq=RATE, Year=2020)
    for name in ("Month", "Day", "NumDSPChannels", "SpikePreAmpGain", "BitsPerSpikeSample"):
        head[name] = 1
    head["NumSlowChannels"], head["SlowMaxMagnitudeMV"], head["SpikeMaxMagnitudeMV"] = 2, 1, 1
    parts = [head, record(neo.DspChannelHeader, Name="sig001", Channel=1, Gain=1)]
    slow = {"Name": ["WB1", "WB2"], "Channel": [0, 1], "ADFreq": RATE, "Gain": 1, "PreampGain": 1}
    parts.append(record(neo.SlowChannelHeader, 2, **slow))
    for tick, unit in zip(TICKS, IDS, strict=True):
        parts += [struct.pack("<HHIHHHH", 1, 0, tick, 1, unit, 1, 32), SAMPLES[:32, 0].copy()]
    for start in range(0, len(SAMPLES), 1000):
        for k, block in enumerate(SAMPLES[start : start + 1000].T):
            parts += [struct.pack("<HHIHHHH", 5, 0, start, k, 0, 1, block.size), block.copy()]
    return write(folder / "a.plx", *parts)


def neuroexplorer(folder):
    """Each neuron has a twin that holds its waveforms."""
    neo, start = layouts("neuroexplorer"), 544 + 7 * 208
    head = record(
        neo.GlobalHeader, signature="NEX1", version=104, freq=RATE, tend=10 * RATE, nvar=7
    )
    variables = [(5, "AD", 1, len(SAMPLES), bytes(8) + SAMPLES[:, 0].tobytes())]
    for unit in (1, 2, 3):
        ticks = TICKS[unit == IDS].astype("<i4")
        variables.append((0, f"1_{unit}", ticks.size, 0, ticks.tobytes()))
        waves = np.tile(SAMPLES[:32, 0], ticks.size)
        variables.append((3, f"1_{unit}_wf", ticks.size, 32, ticks.tobytes() + waves.tobytes()))
    parts = [head.tobytes().ljust(544, b"\0")]
    for kind, name, count, points, content in variables:
        fields = {"type": kind, "name": name, "offset": start, "n": count, "NPointsWave": points}
        parts.append(record(neo.EntityHeader, WFrequency=RATE, ADtoMV=1, **fields))
        start += len(content)
    return write(folder / "a.nex", *parts, *(variable[-1] for variable in variables))


def spike2(folder, marks=True):
    """Its signal ends long before its spikes do. Channel 2 holds the first unit as events."""
    neo = layouts("spike2")
    wave_marks = record(
        [("t", "<i4"), ("code", "<i4"), ("wave", "<i2", 32)], 300, t=TICKS, code=IDS
    )
    wave_marks["wave"] = SAMPLES[:32, 0]
    channels = [(1, "raw", SAMPLES[:, 0].copy(), len(SAMPLES) - 1)]
    channels += [(6, "nw", wave_marks, TICKS[-1])] * marks
    channels += [(3, "cell", TICKS[IDS == 1].astype("<i4"), TICKS[-1])]
    fields = {"system_id": 6, "us_per_time": 100, "dtime_base": 1e-6, "channels": len(channels)}
    heads, blocks = [record(neo.headerDescription, **fields).tobytes().ljust(512, b"\0")], []
    for kind, title, content, end in channels:
        start = 512 + 140 * len(channels) + sum(map(len, blocks))
        fields = {"firstblock": start, "blocks": 1, "n_extra": 64, "l_chan_dvd": 1, "kind": kind}
        head = record(neo.channelHeaderDesciption1, title=chr(len(title)) + title, **fields)
        heads.append((head.tobytes() + struct.pack("<f", 6553.6)).ljust(140, b"\0"))
        blocks.append(struct.pack("<iiiihh", -1, -1, 0, end, 0, len(content)) + content.tobytes())
    return write(folder / "a.smr", *heads, *blocks)


def blackrock_nev(folder):
    date = (2020, 1, 3, 1, 0, 0, 0, 0)
    head = struct.pack("<8sBBHIIII8H", b"NEURALEV", 2, 3, 1, 368, 104, 30_000, 30_000, *date)
    head += bytes(288) + struct.pack("<I", 1)
    channel = struct.pack("<8sHBBHHhhBBH8x", b"NEUEVWAV", 1, 1, 1, 1000, 0, 0, 0, 3, 2, 48)
    layout = [("t", "<u4"), ("channel", "<u2"), ("unit", "u1"), ("", "u1"), ("wave", "<i2", 48)]
    spikes = record(layout, 300, t=3 * TICKS, channel=1, unit=IDS, wave=SAMPLES[:48, 0])
    return write(folder / "a.nev", head, channel, spikes)


def blackrock_nsx(folder):
    neo = layouts("blackrock")
    fields = {"ver_major": 2, "ver_minor": 3, "period": 3, "timestamp_resolution": 30_000}
    fields |= {"year": 2020, "month": 1, "day": 1, "channel_count": 2, "bytes_in_headers": 446}
    head = record(neo.NSX_BASIC_HEADER_TYPES["2.3"], file_id="NEURALCD", **fields)
    fields = {"electrode_id": [1, 2], "electrode_label": ["a", "b"], "units": "uV"}
    fields |= {"max_digital_val": 1, "max_analog_val": 1}
    channels = record(neo.NSX_EXT_HEADER_TYPES["2.3"], 2, type="CC", **fields)
    return write(folder / "a.ns4", head, channels, struct.pack("<BII", 1, 0, 3072), SAMPLES)


def tdt(folder):
    neo, stem = layouts("tdt"), folder / "Tank" / "Block-1" / "Tank_Block-1"
    text = ""
    stores = (("Wave", neo.EVTYPE_STREAM, 2, 256), ("eNe1", neo.EVTYPE_SNIP, 1, 32))
    for name, kind, n_channels, points in stores:
        store = {"StoreName": name, "HeadName": "h", "Enabled": 1, "CircType": 0, "StrobeMode": 0}
        store |= {"NumChan": n_channels, "TankEvType": kind, "NumPoints": points}
        store |= {"DataFormat": 0, "SampleFreq": RATE}
        text += "".join(f"NAME={k};TYPE=T;VALUE={v};\n" for k, v in store.items())
        text += "[STOREHDRITEM]"
    ends = record(neo.tsq_dtype, 3, evname=[b"", b"\x01", b"\x02"], timestamp=[0, 1000, 1010])
    fields = {"evtype": neo.EVTYPE_STREAM, "evname": "Wave", "size": 266, "frequency": RATE}
    blocks = record(neo.tsq_dtype, 24, channel=np.repeat([1, 2], 12), **fields)
    blocks["offset"] = 1024 * np.arange(24)
    blocks["timestamp"] = 1000 + np.arange(24) % 12 * 256 / RATE
    fields = {"evtype": neo.EVTYPE_SNIP, "evname": "eNe1", "size": 42, "channel": 1}
    snips = record(neo.tsq_dtype, 300, sortcode=IDS, timestamp=1000 + TIMES, **fields)
    write(stem.with_suffix(".Tbk"), text, "[USERNOTEDELIMITER]")
    write(stem.with_suffix(".tsq"), ends[:2], blocks, snips, ends[2:])
    write(stem.with_suffix(".tev"), SAMPLES.T.astype("f4", order="C"))
    return write(stem.with_suffix(".Tdx")).parent


def open_ephys(folder):
    neo = layouts("openephys")
    fields = {"format": "'Open Ephys Data Format'", "sampleRate": RATE, "bitVolts": 1}
    fields |= {"num_channels": 1, "date_created": "'x'", "version": 0.4}
    head = settings(";\n", " = ", **{f"header.{k}": v for k, v in fields.items()}).ljust(1024)
    for k in (0, 1):
        blocks = record(neo.continuous_dtype, 3, timestamp=[0, 1024, 2048], nb_sample=1024)
        blocks["samples"] = SAMPLES[:, k].reshape(3, -1)
        write(folder / f"100_CH{k + 1}.continuous", head, blocks)
    layout = list(neo._base_spikes_dtype)
    layout[12:15] = ("samples", "u2", 32), ("gains", "f4", 1), ("thresholds", "u2", 1)
    fields = {"timestamp": TICKS, "sorted_id": IDS, "nb_channel": 1, "nb_sample": 32, "gains": 1000}
    write(
        folder / "1.spikes",
        head,
        record(layout, 300, samples=32768 + SAMPLES[:32, 0].astype(int), **fields),
    )
    return folder


def open_ephys_binary(folder):
    recording = folder / "Record Node 101" / "experiment1" / "recording1"
    channels = [{"channel_name": f"CH{k}", "bit_volts": 1.0, "units": "uV"} for k in (1, 2)]
    stream = {"folder_name": "a/", "sample_rate": RATE, "num_channels": 2, "channels": channels}
    write(recording / "structure.oebin", json.dumps({"continuous": [stream], "events": []}))
    write(recording / "continuous/a/continuous.dat", SAMPLES)
    np.save(recording / "continuous/a/sample_numbers.npy", np.arange(len(SAMPLES)))
    return folder


def spikeglx(folder):
    """The second of two triggers."""
    for trigger, samples in enumerate((SAMPLES[::-1].copy(), SAMPLES)):
        path = write(folder / f"a_g0_t{trigger}.nidq.bin", samples)
        fields = {"fileName": path.name, "typeThis": "nidq", "nSavedChans": 2, "niSampRate": RATE}
        fields |= {"snsMnMaXaDw": "0,0,2,0", "niMNGain": 1, "niMAGain": 1, "niAiRangeMax": 32768}
        fields |= {"firstSample": 0, "~snsChanMap": "(0,0,2,0)(XA0;0:0)(XA1;1:1)"}
        write(path.with_suffix(".meta"), settings("\n", **fields))
    return path


def intan(folder):
    def text(word):
        return struct.pack("<I", 2 * len(word)) + word.encode("utf-16-le")

    head = struct.pack("<Ihhfh6fh2f", 0xC6912702, 2, 0, RATE, *[0] * 10) + 3 * text("") + bytes(4)
    head += text("") + struct.pack("<h", 1) + 2 * text("A") + struct.pack("<3h", 1, 2, 2)
    for k in (0, 1):
        head += 2 * text(f"A-00{k}") + struct.pack("<10h2f", k, k, 0, 1, *[0] * 8)
    blocks = record([("t", "<i4", 128), ("samples", "<u2", (2, 128))], 24)
    blocks["t"] = np.arange(len(SAMPLES)).reshape(24, 128)
    blocks["samples"] = 32768 + SAMPLES.astype(int).reshape(24, 128, 2).transpose(0, 2, 1)
    return write(folder / "a.rhd", head, blocks)


def spikegadgets(folder):
    channels = "".join(f'<SpikeChannel hwChan="{k}"/>' for k in (0, 1))
    head = (
        f'<Configuration><GlobalConfiguration/><HardwareConfiguration samplingRate="{RATE}" '
        'numChannels="2"/><SpikeConfiguration><SpikeNTrode id="1" spikeScalingToUv="1">'
        f"{channels}</SpikeNTrode></SpikeConfiguration></Configuration>\n"
    )
    layout = [("sync", "u1"), ("t", "<u4"), ("samples", "<i2", 2)]
    return write(folder / "a.rec", head, record(layout, 3072, t=range(3072), samples=SAMPLES))


def neuronexus(folder):
    status = {"samp_freq": RATE, "shape": SAMPLES.shape, "timestamp_range": [0, 3072]}
    status |= {"t_range": [0, 0.3072], "start_time": "2020-01-01T00:00:00"}
    channels = {"chan_name": ["a", "b"], "ntv_chan_name": ["a", "b"], "chan_type": ["ai0"] * 2}
    content = {"status": status, "sapiens_base": {"biointerface_map": channels}}
    write(folder / "a.xdat.json", json.dumps(content))
    write(folder / "a_timestamp.xdat", np.arange(3072, dtype="<i8"))
    return write(folder / "a_data.xdat", SAMPLES.astype("f4"))


def brainvision(folder):
    common = {"DataFile": "a.eeg", "MarkerFile": "a.vmrk", "DataFormat": "BINARY"}
    common |= {"DataOrientation": "MULTIPLEXED", "NumberOfChannels": 2, "SamplingInterval": 100}
    write(folder / "a.eeg", SAMPLES)
    write(folder / "a.vmrk", "[Marker Infos]\n")
    rest = "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=a,,1,uV\nCh2=b,,1,uV\n"
    return write(folder / "a.vhdr", "[Common Infos]\n", settings(**common), rest)


def _strathclyde_channels():
    fields = {"CF": 1, "AG": 1, "G": 1, "Z": 0, "U": "mV"}
    return "".join(
        settings(**{f"Y{name}{k}": v for name, v in (fields | {"N": f"c{k}", "O": k}).items()})
        for k in (0, 1)
    )


def winedr(folder):
    head = settings(NC=2, NP=SAMPLES.size, NBH=2048, AD=2048, ADCMAX=2047, DT=1 / RATE)
    return write(folder / "a.edr", (head + _strathclyde_channels()).ljust(2048), SAMPLES)


def winwcp(folder):
    head = settings(VER=8, NC=2, NR=1, NBA=2, NBD=SAMPLES.nbytes // 512, ADCMAX=2047)
    sweep = struct.pack("<8s4s11f", b"ACCEPTED", b"TEST", 1, 0, 1 / RATE, *[2047] * 8)
    head = (head + _strathclyde_channels()).ljust(1024)
    return write(folder / "a.wcp", head, sweep.ljust(1024), SAMPLES)


def micromed(folder):
    head = bytearray(2048)
    struct.pack_into("<6b", head, 128, 1, 1, 120, 0, 0, 0)
    struct.pack_into("<I4H", head, 138, 2048, 2, 4, RATE, 2)
    head[175] = 4
    zones = "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO"
    for k, zone in enumerate([*zones.split(","), "EVENT A", "EVENT B", "TRIGGER"]):
        start = {"ORDER": 640, "LABCOD": 768}.get(zone, 1536)
        struct.pack_into("<8sII", head, 176 + 16 * k, zone.ljust(8).encode(), start, 132)
    struct.pack_into("<2H", head, 640, 0, 1)
    for k, name in enumerate((b"a", b"b")):
        struct.pack_into("<6s6s5ih8xH", head, 770 + 128 * k, name, b"g", 0, 999, 500, 0, 1000, 0, 1)
    return write(folder / "a.trc", head, SAMPLES + 500)


def biocam(folder):
    values = {"BitDepth": 12, "MaxVolt": 2048.0, "MinVolt": -2048.0, "NRecFrames": len(SAMPLES)}
    with pytest.importorskip("h5py").File(folder / "a.brw", "w") as file:
        for name, value in (values | {"SamplingRate": RATE, "SignalInversion": 1}).items():
            file[f"3BRecInfo/3BRecVars/{name}"] = [value]
        file["3BRecInfo/3BMeaStreams/Raw/Chs"] = np.array([(1, 1), (1, 2)], "i2, i2")
        file["3BData/Raw"] = (SAMPLES + 2048).astype("u2").ravel()
    return folder / "a.brw"


def axograph(folder):
    columns = {"Time (s)": np.arange(3072) / RATE, "a (V)": SAMPLES[:, 0], "b (V)": SAMPLES[:, 1]}
    parts = [struct.pack(">4shh", b"AxGr", 1, 3)]
    for title, values in columns.items():
        parts += [struct.pack(">l80p", len(values), title.encode()), values.astype(">f4")]
    return write(folder / "a.axgd", *parts)


def axona(folder):
    date = {"trial_date": "Wednesday, 1 Jan 2020", "trial_time": "10:00:00", "duration": 10}
    write(folder / "a.set", settings(between=" ", rawRate=48000, pretrigSamps=10, **date))
    fields = {"num_chans": 4, "timebase": f"{RATE} hz", "sample_rate": "48000 hz"}
    head = settings(between=" ", samples_per_spike=50, num_spikes=300, **fields, **date)
    spikes = record([("t", ">i4"), ("wave", "i1", 50)], 1200, t=np.repeat(TICKS, 4))
    write(folder / "a.1", head, "data_start", spikes, "\r\ndata_end\r\n")
    return folder / "a.set"


def edf(folder):
    writer = pytest.importorskip("pyedflib").EdfWriter(str(folder / "a.edf"), 2)
    limits = {
        "physical_min": -2048,
        "physical_max": 2047,
        "digital_min": -2048,
        "digital_max": 2047,
    }
    writer.setSignalHeaders(
        [{"label": name, "dimension": "uV", "sample_frequency": RATE} | limits for name in "ab"]
    )
    writer.writeSamples(list(np.resize(SAMPLES, (RATE, 2)).T.astype("i4", order="C")), digital=True)
    writer.close()
    return folder / "a.edf"


def nix(folder):
    pytest.importorskip("nixio")
    neo, units = pytest.importorskip("neo"), pytest.importorskip("quantities")
    block, segment = neo.Block(), neo.Segment()
    block.segments.append(segment)
    segment.analogsignals.append(
        neo.AnalogSignal(1.0 * SAMPLES, "uV", sampling_rate=RATE * units.Hz)
    )
    for k, train in enumerate(TRAINS, 1):
        segment.spiketrains.append(neo.SpikeTrain(train, 10, "s", name=f"1_{k}"))
    with neo.io.NixIO(str(folder / "a.nix"), "ow") as file:
        file.write_block(block)
    return folder / "a.nix"
