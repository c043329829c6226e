"""Train braindecode's ShallowFBCSPNet for a moment, with no help from eegtool, and export it as net.onnx.

    python train_network.py FOLDER

It needs: pip install braindecode==0.8.1 onnxscript
FOLDER holds EDF files of 19 electrodes, each with its SzCORE events beside it, as `eegtool demo` writes one.
"""

import csv
import sys
from pathlib import Path

import mne
import numpy as np
import torch
from braindecode.models import ShallowFBCSPNet

CHANNELS = ["F7", "T7", "P7", "C3", "C4", "F8", "T8", "P8"]
RATE = 256
WINDOW = 4


def read_windows(path: Path) -> torch.Tensor:
    """(window, channel, sample), with each channel of each window z-scored."""
    signal = mne.io.read_raw_edf(path, verbose="error").get_data(picks=CHANNELS)
    windows = torch.tensor(signal).unfold(1, WINDOW * RATE, WINDOW * RATE).transpose(0, 1)
    spread = windows.std(dim=2, keepdim=True, correction=0)
    return ((windows - windows.mean(dim=2, keepdim=True)) / spread).float()


def read_labels(path: Path, count: int) -> torch.Tensor:
    """1 for each window whose middle lies in a seizure."""
    middles = (np.arange(count) + 0.5) * WINDOW
    labels = np.zeros(count, int)
    with path.with_name(path.stem.removesuffix("_eeg") + "_events.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            if row["eventType"] != "bckg":
                since_onset = middles - float(row["onset"])
                labels[(since_onset >= 0) & (since_onset < float(row["duration"]))] = 1
    return torch.tensor(labels)


def train(folder: Path) -> torch.nn.Module:
    recordings = {path: read_windows(path) for path in sorted(folder.rglob("*.edf"))}
    windows = torch.cat(list(recordings.values()))
    labels = torch.cat([read_labels(path, len(own)) for path, own in recordings.items()])
    torch.manual_seed(0)
    network = ShallowFBCSPNet(n_chans=len(CHANNELS), n_outputs=2, n_times=WINDOW * RATE, final_conv_length="auto")
    optimiser = torch.optim.Adam(network.parameters(), 0.001)
    for _ in range(40):
        batch = torch.randint(len(windows), (16,))
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network(windows[batch]), labels[batch]).backward()
        optimiser.step()
    # So few steps leave the batch norms' running statistics far behind.
    torch.optim.swa_utils.update_bn([windows], network)
    return network.eval()


def export(network: torch.nn.Module, path: Path) -> None:
    torch.onnx.export(network, (torch.zeros(1, len(CHANNELS), WINDOW * RATE),), path, verbose=False)


if __name__ == "__main__":
    export(train(Path(sys.argv[1])), Path("net.onnx"))
