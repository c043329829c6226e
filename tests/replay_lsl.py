"""Replay synthetic EEG as a stream while a command watches it: replay_lsl.py SIGNAL.npz COMMAND...

liblsl multicasts and binds every interface, so this refuses to run where there is any but loopback.
"""

import fcntl
import socket
import struct
import subprocess
import sys

import numpy as np

assert [name for _, name in socket.if_nameindex()] == ["lo"], "run this in a network namespace of its own"
with socket.socket() as control:
    fcntl.ioctl(control, 0x8914, struct.pack("16sH22x", b"lo", 0x41))  # bring it up

import pylsl  # noqa: E402

given = np.load(sys.argv[1])
info = pylsl.StreamInfo("bed 3", "EEG", len(given["labels"]), 256, "float32", "amplifier")
info.set_channel_labels(given["labels"].tolist())
info.set_channel_units("millivolts")
outlet = pylsl.StreamOutlet(info)
with subprocess.Popen(sys.argv[2:]) as watcher:
    while watcher.poll() is None and not outlet.wait_for_consumers(0.2):
        pass
    for stamp, sample in zip(given["stamps"].tolist(), (given["signal"].T / 1000).tolist()):
        outlet.push_sample(sample, stamp)
sys.exit(watcher.returncode)
