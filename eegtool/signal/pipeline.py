"""The one way from a recording to a model's windows, shared by training, detection and monitoring.

`select_montage` settles a recording's channels. `window_batches` then has each continuous signal read, judged and
filtered by `preprocess`, gives it a background, and cuts it into windows.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from eegtool._errors import EegtoolError, UnsuitableError, notice, warn, warn_about
from eegtool._types import Array, Signal
from eegtool.io.recordings.recording import OpenRecording
from eegtool.signal import filters, ica, resample
from eegtool.signal.background import AnalysedBlock, BackgroundEstimator, EpochAnalyser
from eegtool.signal.heartbeat import heart_lead, without_heartbeat
from eegtool.signal.joining import ContinuousSignal, StaySignal
from eegtool.signal.montage import Montage, choose_montage
from eegtool.signal.needs import Needs
from eegtool.signal.quality import Usable, check_amplitude, judged_ahead
from eegtool.signal.reading import Noted, SignalReader, rate_of
from eegtool.signal.stream import with_margins
from eegtool.signal.windows import WindowBatch, cut_batches

SHORTEST_WITH_BACKGROUND = 60
"""The seconds of signal that a background takes. A shorter recording could well be all seizure."""


def select_montage(recording: OpenRecording, needs: Needs) -> Montage:
    """Check that a model can use a recording, and settle its channels."""
    montage = montage_for(recording, needs)
    check_amplitude(recording, montage.picks)
    return montage


def montage_for(recording: OpenRecording, needs: Needs) -> Montage:
    """Check a recording and settle its channels as `select_montage` does, but by the header alone."""
    montage = choose_montage(recording, needs.montage, needs.min_channels, needs.all_electrodes)
    low, high = needs.band or (0.0, 0.0)
    if recording.standardised and not needs.zscore:
        raise UnsuitableError(
            f"{recording.path}: it was z-scored, and this model needs microvolts. Clean it without --zscore."
        )
    for step in recording.steps:
        # A little off the edges does no harm: the paper's 0.1-48 Hz model works after the usual 0.5-40 Hz.
        if step["step"] == "band" and needs.band and (step["low"] > max(1.0, low) or step["high"] < 0.8 * high):
            raise UnsuitableError(
                f"{recording.path}: it was filtered to {step['low']:g}-{step['high']:g} Hz, and this model needs "
                f"{low:g}-{high:g} Hz. Give it unfiltered, or clean it with a wider --band."
            )
    top = min([rate_of(recording, montage.picks), *(step["rate"] for step in recording.steps if "rate" in step)]) / 2
    if top < min(high, needs.rate / 2) * 0.8:
        text = f"its rate holds nothing above {top:g} Hz, and this model uses up to {high:g} Hz."
        if top < min(16, high / 2) or any(step.get("rate") == 2 * top for step in recording.steps):
            raise UnsuitableError(f"{recording.path}: {text} Give it at a higher rate.")
        warn_about(recording.path, text)
    return replace(montage, heart=heart_lead(recording))


def warn_of_amplitude(recording: OpenRecording, picks: Sequence[int]) -> None:
    """Warn of an implausible amplitude. For the stages that judge nothing, it is no error."""
    try:
        check_amplitude(recording, picks)
    except EegtoolError as error:
        warn(notice(str(error), str(recording.path), "implausible amplitude"))


def window_batches(stay: StaySignal, needs: Needs, sos: Array, noted: Noted | None = None) -> Iterator[WindowBatch]:
    """Give all of a stored signal's windows, in batches."""
    estimator = background_estimator(stay, needs, sos)
    for continuous in stay.continuous:
        for batch in continuous_batches(continuous, needs, sos, estimator, noted=noted):
            yield replace(batch, path=stay.sources[0].recording.path)


def continuous_batches(
    continuous: ContinuousSignal,
    needs: Needs,
    sos: Array,
    estimator: BackgroundEstimator | None,
    seconds: float | None = None,
    noted: Noted | None = None,
) -> Iterator[WindowBatch]:
    """Give one continuous signal's windows, in batches. The `estimator` must have followed the stay up to there."""
    blocks, usable = preprocess(continuous, needs, sos, seconds, noted)
    if seconds is None:  # a live source must not be waited for
        blocks, usable = judged_ahead(blocks, usable)
    blocks, history = estimator.follow(blocks, usable) if estimator else (blocks, None)
    first = continuous.first
    for batch in cut_batches(blocks, usable, needs, history):
        yield replace(batch, names=continuous.names, offset=first.onset, path=first.source.recording.path)


def background_estimator(stay: StaySignal, needs: Needs, sos: Array) -> BackgroundEstimator | None:
    """Make the estimator of a stored signal's background, if the model needs one."""
    if not needs.tracks_background:
        return None
    if too_short_for_background(stay):
        return BackgroundEstimator(len(stay.names), needs, learns=False)

    def read_again() -> Iterator[AnalysedBlock]:
        analyser = EpochAnalyser(needs)
        for continuous in stay.continuous:
            yield from analyser.analyse(*preprocess(continuous, needs, sos))

    return BackgroundEstimator(len(stay.names), needs, read_again, has_gaps=len(stay.continuous) > 1)


def too_short_for_background(stay: StaySignal) -> bool:
    return stay.stored < SHORTEST_WITH_BACKGROUND


def preprocess(
    continuous: ContinuousSignal, needs: Needs, sos: Array, seconds: float | None = None, noted: Noted | None = None
) -> tuple[Iterator[Signal], Usable]:
    """Read and filter a continuous signal as `needs` describes. Its quality flags fill as the blocks are drawn."""
    reader = SignalReader(continuous, needs, seconds, noted)
    blocks = apply_filters(reader.blocks(), continuous.names, needs, sos, Counter(), with_heart=continuous.with_heart)
    return blocks, reader.usable


def apply_filters(
    blocks: Iterator[Signal],
    names: Sequence[str],
    needs: Needs,
    sos: Array,
    components: Counter[str],
    ica_rounds: int = ica.THOROUGH,
    with_heart: bool = False,
) -> Iterator[Signal]:
    """Run the steps after resampling: filters, the heartbeat, ICA and the z-score.

    ICA counts what it finds in `components`.
    """
    if len(sos):
        blocks = (filters.causal if needs.causal else filters.zero_phase)(blocks, sos)
    if with_heart:
        blocks = without_heartbeat(blocks, needs.rate)
    if needs.ica:
        blocks = ica.damp_artefacts(blocks, names, needs.rate, needs.ica, needs.causal, components, ica_rounds)
    if needs.zscore:
        blocks = zscore(blocks, max(2, round(needs.zscore * needs.rate)), needs.causal)
    return blocks


def zscore(blocks: Iterable[Signal], samples: int, causal: bool) -> Iterator[Signal]:
    """Standardise each sample by the `samples` around it, or ending at it; by fewer near the ends of the stream."""
    after = 0 if causal else samples // 2
    before = samples - 1 - after

    def standardise(signal: Signal, first: int, last: int) -> Signal:
        at = np.arange(first, last)
        low, high = np.maximum(at - before, 0), np.minimum(at + after + 1, signal.shape[1])
        out = np.empty((len(signal), last - first), np.float32)
        sums = np.zeros((2, signal.shape[1] + 1))
        for row, channel in zip(out, signal):
            values = channel - np.float64(channel[0])
            np.cumsum(values, out=sums[0, 1:])
            np.cumsum(values * values, out=sums[1, 1:])
            mean, square = (sums.take(high, 1) - sums.take(low, 1)) / (high - low)
            row[:] = (values[first:last] - mean) / np.sqrt(np.maximum(square - mean * mean, 1e-4))
        return out

    return with_margins(blocks, before, after, standardise)


def design_filter(needs: Needs) -> Array:
    return filters.design(needs.rate, needs.band, needs.order, needs.notch)


def timing(needs: Needs, sos: Array) -> tuple[float, float]:
    """The seconds before a window, and after it, that its score depends on, apart from its background."""
    settling = filters.settling(sos) / needs.rate
    step = needs.step_samples / needs.rate
    reach = resample.REACH * (1 if needs.causal else 2) / needs.rate
    ica_piece = ica.PIECE_SECONDS if needs.ica else 0
    context = needs.before * step + settling + reach + needs.zscore + 2 * ica_piece
    lookahead = needs.after * step + reach
    if not needs.causal:
        lookahead += settling + needs.zscore / 2 + ica_piece
    if needs.averaged_rows:  # a row waits for the last window that covers it
        context += needs.window - needs.averaged_rows
        lookahead += needs.window - needs.averaged_rows
    # Quality is judged a whole second at a time, so the signal moves on in whole seconds.
    if not (step.is_integer() and float(needs.window).is_integer()):
        lookahead += 1
    return float(math.ceil(context)), float(math.ceil(lookahead))
