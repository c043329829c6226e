"""What a model asks of its input."""

import math
from dataclasses import dataclass

from eegtool._errors import UsageError
from eegtool.io.recordings.labels import site_of
from eegtool.io.recordings.recording import MAX_RATE

MONTAGES = ("banana", "bipolar", "average", "recorded")
_LONGEST_STANDARD = 4096


@dataclass(frozen=True, kw_only=True)
class Needs:
    """The steps from a recording to a model's windows, in the order in which they run.

    Whatever it asks for, what is not EEG is marked unusable, and a heartbeat is taken out.

    Parameters
    ----------
    montage : str or tuple of str, default "banana"
        "banana" is the 18 double-banana channels, and "average" is SzCORE's 19 electrodes against their
        average. A tuple names the channels, such as "C3-P3". In these three, each channel has its own slot, and
        a missing one is marked unusable. "bipolar" is as many bipolar channels as the recording allows, and
        "recorded" is its EEG channels as they are.
    all_electrodes : bool, default False
        Whether "bipolar" adds pairs for the electrodes outside the double banana, up to 40 channels in all.
    min_channels : int, default 1
        A window with fewer usable channels is not judged.
    rate : float, default 256
        The sampling rate in Hz.
    band : (float, float), optional
        The edges of a Butterworth band-pass, in Hz.
    order : int, default 4
        The order of that filter.
    notch : tuple of float
        The frequencies to take out, in Hz.
    ica : float, default 0
        The share of the eye, muscle and heart components to take away. 0 skips ICA.
    zscore : float, default 0
        The seconds in a sliding z-score. 0 keeps microvolts.
    causal : bool, default False
        Whether filters run one way, and the z-score and ICA use only the past.
    with_background : bool, default False
        Whether `Windows` and `Clips` come with the recording's `Background`.
    over_background : bool, default False
        Whether they do, and each channel of a window is also divided by its background's amplitude.
    standard_background : bool, default False
        Whether they do, and each frequency of a window is scaled as if the background were 20 µV of pink noise.
    window : float, default 1
        The seconds in a window.
    step : float, optional
        The seconds from one window to the next. The default is the window's length.
    before, after : int, default 0
        The earlier and the later windows that a score needs.
    averaged_rows : float, default 0
        If this is above 0, the scores are rows of so many seconds, and each is the mean of all the windows that
        cover it. A detector may then add an output `samples`, with logits of shape (window, part) for equal
        parts of each window. Otherwise a window's score goes to its last step.

    Examples
    --------
    >>> Needs(montage="bipolar", rate=64, band=(1, 28), window=2).window_samples
    128
    """

    montage: str | tuple[str, ...] = "banana"
    all_electrodes: bool = False
    min_channels: int = 1
    rate: float = 256.0
    band: tuple[float, float] | None = None
    order: int = 4
    notch: tuple[float, ...] = ()
    ica: float = 0.0
    zscore: float = 0.0
    causal: bool = False
    with_background: bool = False
    over_background: bool = False
    standard_background: bool = False
    window: float = 1.0
    step: float | None = None
    before: int = 0
    after: int = 0
    averaged_rows: float = 0.0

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
        """The samples in a window."""
        return round(self.window * self.rate)

    @property
    def step_samples(self) -> int:
        """The samples from one window to the next."""
        return round((self.step or self.window) * self.rate)

    @property
    def _row_samples(self) -> int:
        """The samples in a row of scores."""
        return round(self.averaged_rows * self.rate) or self.step_samples

    @property
    def sequential(self) -> bool:
        """Whether a score needs neighbouring windows, so that the network takes sequences of them."""
        return bool(self.before or self.after)

    @property
    def tracks_background(self) -> bool:
        """Whether it asks for any of the three kinds of background."""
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
    """Say why a model's input would take gigabytes or days on a recording of ordinary size, if it would."""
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
