"""What a model asks of its input."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from eegtool._errors import UsageError
from eegtool.io.recordings.labels import site_of
from eegtool.io.recordings.recording import MAX_RATE

MONTAGES = ("banana", "bipolar", "average", "recorded")
_LONGEST_STANDARD = 4096
_LATER = (
    "with_background",
    "over_background",
    "standard_background",
    "all_electrodes",
    "only_eeg",
    "what_follows",
    "averaged_rows",
    "polyphase",
)


@dataclass(frozen=True, kw_only=True)
class Needs:
    """The steps from a recording to a model's windows, in the order they run.

    Rates are in Hz and lengths in seconds.
    """

    montage: str | tuple[str, ...] = "banana"
    """`banana`: the 18 double-banana channels, each in its own slot, with those missing marked unusable.
    `average`: SzCORE's 19 electrodes against their average, likewise. A tuple of names such as `C3-P3`: likewise.
    `bipolar`: as many bipolar channels as the recording allows. `recorded`: its EEG channels as they are."""
    all_electrodes: bool = False
    """Whether `bipolar` adds pairs for the scalp electrodes outside the double banana, up to 40 channels in all."""
    only_eeg: bool = False
    """Whether calibration, amplifier noise and off-scale spans are unusable too, and a heartbeat is taken out."""
    min_channels: int = 1
    """A window with fewer usable channels is not judged."""
    rate: float = 256.0
    polyphase: bool = False
    """Whether the rate is lowered by a short filter that is designed for `band`, where the two rates allow it."""
    band: tuple[float, float] | None = None
    order: int = 4
    """Of the Butterworth band-pass."""
    notch: tuple[float, ...] = ()
    ica: float = 0.0
    """The share of eye, muscle and heart components to take away: 0 skips ICA, and 1 removes them."""
    zscore: float = 0.0
    """The length of the sliding z-score; 0 keeps microvolts."""
    causal: bool = False
    """One-way filters, and statistics and ICA from the past alone."""
    with_background: bool = False
    """Whether `Windows` and `Clips` come with the recording's `Background`."""
    over_background: bool = False
    """Whether they do, and each channel of a window is also divided by its background's amplitude."""
    standard_background: bool = False
    """Whether they do, and each frequency of a window is scaled as if the background were 20 µV of pink noise."""
    what_follows: bool = False
    """With a background: whether each candidate is also scored against the minutes after it, and keeps the lower."""
    window: float = 1.0
    step: float | None = None
    """From one window to the next; by default the window's length."""
    before: int = 0
    """Earlier windows that a score needs."""
    after: int = 0
    """Later windows that a score needs."""
    averaged_rows: float = 0.0
    """If above 0, the scores are rows of this length, each the mean of all the windows that cover it."""

    def __post_init__(self) -> None:
        named = isinstance(self.montage, tuple) and self.montage and all(site_of(name) for name in self.montage)
        step = self.step or self.window
        for holds, rule in (
            (named or self.montage in MONTAGES, f"the montage must be one of {', '.join(MONTAGES)}, or channel names"),
            (self.montage == "bipolar" or not self.all_electrodes, "all electrodes need the bipolar montage"),
            (1 <= self.rate <= MAX_RATE, f"the rate must lie between 1 and {MAX_RATE:,} Hz"),
            (2 <= self.window * self.rate < math.inf, "the window must hold at least two samples"),
            (self.window <= 3600, "the window must be an hour at most"),
            (1 <= step * self.rate <= self.window * self.rate, "the step must lie between a sample and the window"),
            (not self.band or 0 <= self.band[0] < self.band[1], "the band must run from a lower to a higher frequency"),
            (not self.band or 2 * self.band[0] < self.rate, "the band must start below half the rate"),
            (all(hz > 0 for hz in self.notch), "a notch must lie above 0 Hz"),
            (1 <= self.order <= 12, "the filter's order must lie between 1 and 12"),
            (0 <= self.ica <= 1, "ica must lie between 0 and 1"),
            (0 <= self.zscore <= 3600, "the z-score's length must lie between 0 and 3600 s"),
            (self.rate >= 8 or not self.tracks_background, "a background needs a rate of at least 8 Hz"),
            (not (self.over_background and self.standard_background), "a signal takes one scaling by its background"),
            (
                not self.standard_background or (self.window >= 0.5 and self.window * self.rate <= _LONGEST_STANDARD),
                f"a standard background needs a window from 0.5 s to {_LONGEST_STANDARD:,} samples",
            ),
            (0 <= self.before <= 1000 and 0 <= self.after <= 1000, "before and after must lie between 0 and 1000"),
            (
                not self.averaged_rows or (self.averaged_rows * self.rate >= 1 and self.averaged_rows <= step),
                "averaged rows must lie between a sample and the step",
            ),
        ):
            if not holds:
                raise UsageError(f"{rule[0].upper()}{rule[1:]}.")

    @property
    def window_samples(self) -> int:
        return round(self.window * self.rate)

    @property
    def step_samples(self) -> int:
        return round((self.step or self.window) * self.rate)

    @property
    def _row_samples(self) -> int:
        """In a row of scores."""
        return round(self.averaged_rows * self.rate) or self.step_samples

    @property
    def sequential(self) -> bool:
        """Whether a score needs neighbouring windows, so that the network takes sequences of them."""
        return bool(self.before or self.after)

    @property
    def tracks_background(self) -> bool:
        return self.with_background or self.over_background or self.standard_background

    @property
    def _drops_offset(self) -> bool:
        """Whether its filter takes out a constant."""
        return self.band is not None and self.band[0] > 0

    @property
    def fixed(self) -> bool:
        """Whether every recording gives the same channel slots."""
        return self.montage not in ("bipolar", "recorded")


def why_too_large(needs: Needs) -> str | None:
    """For a model whose input would take gigabytes or days, on a recording of ordinary size."""
    in_a_score = needs.window_samples * (1 + needs.before + needs.after)
    for found, most, what in (
        (needs.rate, 8192, "Hz"),
        (in_a_score, 1 << 20, "samples of a channel in a window and its neighbours"),
        (needs.zscore * needs.rate, 1 << 22, "samples in a z-score"),
        (needs.window_samples / needs.step_samples, 4096, "windows over each sample"),
        (len(needs.montage), 512, "channels"),
        (len(needs.notch), 64, "notches"),
    ):
        if found > most:
            return f"the model asks for {found:,.0f} {what}, and the limit is {most:,}."
    return None


def needs_as_stored(needs: Needs) -> dict[str, Any]:
    """Without the later fields that are not in use, so that results stored before they existed still match."""
    return {name: value for name, value in asdict(needs).items() if value or name not in _LATER}


def needs_from(stored: dict[str, Any]) -> Needs:
    """The inverse of `needs_as_stored` and a trip through JSON."""
    values: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()
    }
    return Needs(**values)
