"""`clean --band 0.5 40 --notch 50` as one would do it with MNE: clean_peer.py RECORDING OUTPUT.edf

The filters are recursive, as eegtool's are, so that the two results can be compared.
"""

import sys

import mne
from scipy.signal import iirnotch

mne.set_log_level("error")
raw = mne.io.read_raw_edf(sys.argv[1], preload=True)
raw.filter(0.5, 40, method="iir")
b, a = iirnotch(50, 30, raw.info["sfreq"])
raw.notch_filter(50, method="iir", iir_params={"b": b, "a": a})
raw.export(sys.argv[2], overwrite=True)
