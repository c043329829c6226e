"""The shipped models as one would run them without eegtool: peers.py MODEL RECORDING SCORES.npy

Each uses the shipped weights, so its scores can be compared with ours.
"""

import json
import sys
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import safetensors.torch
import torch

PLUGINS = Path(__file__).resolve().parents[1] / "plugins"


def shipped(name):
    with zipfile.ZipFile(PLUGINS / f"eegtool_{name.replace('-', '_')}" / "weights.eegmodel") as archive:
        return json.loads(archive.read("manifest.json")), safetensors.torch.load(archive.read("weights.safetensors"))


def against_background(eeg, manifest):
    """(window, channel, sample), from (channel, sample) data at 64 Hz, as docs/background.md describes it.

    It leaves out steady lines, dead channels and lasting changes, which the synthetic recordings do not have.
    """
    from scipy import fft, signal

    hz, window = np.arange(1, 57) / 2, manifest["preprocessing"]["window"]
    frames = np.lib.stride_tricks.sliding_window_view(eeg.astype(np.float32), 128, axis=1)[:, ::64]
    logs = np.log(np.abs(fft.rfft(frames * signal.get_window("hann", 128).astype(np.float32))[..., 1:57]) / 32)
    pieces = logs[:, : logs.shape[1] // 10 * 10].reshape(18, -1, 10, 56).mean(axis=2).swapaxes(0, 1)
    bands = np.array([(low <= hz) & (hz < high) for low, high in pairwise((1, 4, 8, 14, 28))], np.float32)
    bands /= bands.sum(axis=1, keepdims=True)
    memory, kept, raised = np.tile(pieces[:3], (11, 1, 1))[:32], np.zeros(18, int), np.zeros(18, bool)
    medians = [np.median(memory, axis=0)]
    for piece in pieces:
        raised = ((piece - medians[-1]) @ bands.T).max(axis=1) > np.log(np.where(raised, 1.3, 1.7))
        memory[kept[~raised] % 32, ~raised] = piece[~raised]
        kept += ~raised
        medians.append(np.median(memory, axis=0))

    windows = eeg.astype(np.float32).reshape(18, -1, round(window * 64)).swapaxes(0, 1)
    own_hz = np.arange(windows.shape[-1]) / window / 2
    spreading = np.array([np.interp(own_hz, hz, row) for row in np.eye(56)], np.float32)
    pink = 20 / np.sqrt(0.594 * np.sum(1 / hz[1:]) * own_hz.clip(1)) * ((own_hz >= 1) & (own_hz <= 28))
    gains = pink.astype(np.float32) / np.sqrt(np.exp(2 * np.array(medians)) @ spreading)
    renewal = ((np.arange(len(windows)) * window - 1) // 10).clip(0).astype(int)
    return fft.idct(fft.dct(windows, norm="ortho") * gains[renewal], norm="ortho")


def log_spectrum(windows):
    from scipy import fft, signal

    taper = signal.get_window("hann", windows.shape[-1]).astype(np.float32) * 4 / windows.shape[-1]
    return np.log1p(np.abs(fft.rfft(windows * taper)[..., 1:])) / 2


def gcnn(path):
    """MNE to read, resample and filter, and PyTorch Geometric's sparse layers in batches of 256 graphs."""
    import mne
    from torch_geometric.nn import GCNConv, global_mean_pool

    manifest, weights = shipped("gcnn")
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error").pick(range(18))
    raw.resample(64, method="polyphase", verbose="error")
    raw.filter(*manifest["preprocessing"]["band"], method="iir", verbose="error")
    windows = torch.as_tensor(4 * log_spectrum(against_background(raw.get_data(units="uV"), manifest)) - 2)
    layers = torch.nn.ModuleList(GCNConv(a, b) for a, b in pairwise((32, 128, 64, 32, 32)))
    layers.load_state_dict(
        {name.partition(".")[2]: value for name, value in weights.items() if name.startswith("conv")}
    )
    edges, scores = (weights["edges"] - torch.eye(18)).nonzero().T, []
    for batch in windows.split(256):
        nodes, graphs = batch.reshape(-1, 32), torch.arange(len(batch))
        index = (edges[:, None] + 18 * graphs[:, None]).reshape(2, -1)
        for layer in layers:
            nodes = layer(nodes, index).relu()
        hidden = (
            global_mean_pool(nodes, graphs.repeat_interleave(18)) @ weights["head.0.weight"].T + weights["head.0.bias"]
        ).relu()
        scores.append((hidden @ weights["head.3.weight"].T + weights["head.3.bias"]).softmax(1)[:, 1])
    return torch.cat(scores)


def conditioned(path, manifest):
    """(window, channel, sample), by SciPy. The file is read in one piece by NumPy, which no EDF library beats."""
    from scipy import signal

    head = Path(path).open("rb").read(256 * 25)  # noqa: SIM115
    low, high = (np.array(head[256 + 24 * at :][: 8 * 18].split(), float)[:, None] for at in (104, 112))
    size = sum(map(int, head[256 + 24 * 216 :][: 8 * 24].split()))
    digits = np.fromfile(path, "<i2", offset=256 * 25).reshape(-1, size)[:, : 18 * 256].reshape(-1, 18, 256)
    eeg = (digits.swapaxes(0, 1).reshape(18, -1) + 32768.0) * (high - low) / 65535 + low
    needs = manifest["preprocessing"]
    eeg = signal.resample_poly(
        eeg, 1, round(256 / needs["rate"]), axis=1, window=signal.firwin(513, 0.955 * needs["rate"] / 256)
    )
    eeg = (signal.sosfilt if needs["causal"] else signal.sosfiltfilt)(manifest["filter"], eeg)
    return against_background(eeg, manifest)


def fuzzy_entropy(series):
    series = series / series.std(-1, keepdims=True)
    sums = []
    for m in (2, 3):
        templates = np.lib.stride_tricks.sliding_window_view(series, m, -1)[..., : series.shape[-1] - 2, :]
        templates = templates - templates.mean(-1, keepdims=True)
        a, b = np.triu_indices(templates.shape[-2], 1)
        distance = np.maximum.reduce([np.abs(templates[..., a, k] - templates[..., b, k]) for k in range(m)])
        sums.append(np.exp(-(distance**2) / 0.2).sum(-1))
    return np.log(sums[0] / sums[1])


def csae_gru(path):
    import pywt

    from eegtool_csae_gru.network import CsaeGruNetwork

    manifest, weights = shipped("csae-gru")
    network, scores = CsaeGruNetwork("csae-gru").eval(), []
    network.load_state_dict(weights)
    windows = conditioned(path, manifest)
    for batch in np.array_split(windows, len(windows) // 16):
        approximation, *details = pywt.wavedec(batch, "db4", level=5)
        measures = [
            (np.abs(b).mean(-1), b.std(-1), (b * b).mean(-1), fuzzy_entropy(b)) for b in (approximation, *details[::-1])
        ]
        features = np.log(np.stack([column for band in measures for column in band], -1).clip(0) + 0.1)
        scores.append(network(torch.as_tensor(features))["logit"].sigmoid())
    return torch.cat(scores)


def stgnn(path):
    from scipy import signal

    from eegtool_stgnn.network import StgnnNetwork

    manifest, weights = shipped("stgnn")
    windows, options = conditioned(path, manifest), manifest["options"]
    samples = windows.shape[-1]
    network = StgnnNetwork(samples // 2, 4, 0, options).eval()
    network.load_state_dict(weights)
    hz, (a, b) = np.fft.rfftfreq(samples, 1 / options["rate"]), np.triu_indices(18, 1)
    nodes = 4 * log_spectrum(windows) - 2
    phase = np.angle(
        signal.hilbert(
            np.fft.irfft(np.fft.rfft(windows) * (options["graph_low"] <= hz) * (hz <= options["graph_high"]))
        )
    )
    edges = np.zeros((len(windows), 18, 18))
    for graph, own in zip(edges, phase):
        pli = np.abs(np.sign(np.sin(own[a] - own[b])).mean(-1))
        kept = np.argsort(-pli, kind="stable")[: round(options["keep"] * len(pli))]
        graph[a[kept], b[kept]] = graph[b[kept], a[kept]] = pli[kept]
    padded = [np.concatenate([np.zeros_like(v[:4]), v]) for v in (nodes, edges, np.ones(edges.shape[:2]))]
    inputs = [torch.as_tensor(values, dtype=torch.float32)[None] for values in padded]
    return torch.cat(
        [network(*(v[:, at : at + 132] for v in inputs))["logit"][0].sigmoid() for at in range(0, len(windows), 128)]
    )


if __name__ == "__main__":
    with torch.no_grad():
        np.save(sys.argv[3], {"gcnn": gcnn, "csae-gru": csae_gru, "stgnn": stgnn}[sys.argv[1]](sys.argv[2]).numpy())
