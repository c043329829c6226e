"""The one way from a recording to a model's signal, shared by training, detection and monitoring."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from eegtool._errors import EegtoolError, UnsuitableError, notice, warn, warn_about
from eegtool._types import Array, Signal
from eegtool.io.recordings.recording import OpenRecording
from eegtool.signal.background.tracking import BackgroundEstimator, Completed, LookAhead, Pieces
from eegtool.signal.cleaning import filters, ica, resample
from eegtool.signal.cleaning.filters import design
from eegtool.signal.cleaning.heartbeat import heart_lead, without_heartbeat
from eegtool.signal.joining import ContinuousSignal, StaySignal
from eegtool.signal.montage import Montage, choose_montage
from eegtool.signal.needs import Needs
from eegtool.signal.quality.usable import Usable, check_amplitude, judged_ahead
from eegtool.signal.reading import Noted, Reader, rate_of
from eegtool.signal.stream import with_margins
from eegtool.signal.windows import WindowBatch, stretches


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


SHORTEST_WITH_BACKGROUND = 60
"""Seconds. A shorter recording could well be all seizure."""


def design_filter(needs: Needs) -> Array:
    return design(needs.rate, needs.band, needs.order, needs.notch)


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


def select_montage(recording: OpenRecording, needs: Needs) -> Montage:
    """Check that a model can use a recording, and settle its channels."""
    montage = montage_for(recording, needs)
    check_amplitude(recording, montage.picks)
    return montage


def montage_for(recording: OpenRecording, needs: Needs) -> Montage:
    """As `select_montage`, going by the header alone."""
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
                f"{low:g}-{high:g} Hz. Clean it with a wider --band."
            )
    top = min([rate_of(recording, montage.picks), *(step["rate"] for step in recording.steps if "rate" in step)]) / 2
    if top < min(high, needs.rate / 2) * 0.8:
        text = f"its rate holds nothing above {top:g} Hz, and this model uses up to {high:g} Hz."
        if top < min(16, high / 2) or any(step.get("rate") == 2 * top for step in recording.steps):
            raise UnsuitableError(f"{recording.path}: {text} Give it at a higher rate.")
        warn_about(recording.path, text)
    return replace(montage, heart=heart_lead(recording))


def warn_of_amplitude(recording: OpenRecording, picks: Sequence[int]) -> None:
    """For the stages that judge nothing, an implausible amplitude is worth a warning and no more."""
    try:
        check_amplitude(recording, picks)
    except EegtoolError as error:
        warn(notice(str(error), str(recording.path), "implausible amplitude"))


def preprocess(
    passage: ContinuousSignal, needs: Needs, sos: Array, seconds: float | None = None, noted: Noted | None = None
) -> tuple[Iterator[Signal], Usable]:
    """One passage as `needs` describes it, and its quality flags, which fill as the blocks are drawn."""
    reader = Reader(passage, needs, seconds, noted)
    return apply_filters(
        reader.blocks(), passage.names, needs, sos, Counter(), with_heart=reader.with_heart
    ), reader.usable


def too_short_for_background(feed: StaySignal) -> bool:
    return feed.stored < SHORTEST_WITH_BACKGROUND


def start_tracking(feed: StaySignal, needs: Needs, sos: Array) -> BackgroundEstimator | None:
    """What follows a stored signal's background from its start, if the model needs that."""
    if not needs.tracks_background:
        return None
    if too_short_for_background(feed):
        return BackgroundEstimator(len(feed.names), needs, learns=False)

    def read_again() -> Iterator[Completed]:
        pieces = Pieces(needs)
        for passage in feed.passages:
            yield from pieces.of(*preprocess(passage, needs, sos))

    return BackgroundEstimator(len(feed.names), needs, LookAhead(read_again, is_one_passage=len(feed.passages) == 1))


def passage_stretches(
    passage: ContinuousSignal,
    needs: Needs,
    sos: Array,
    tracker: BackgroundEstimator | None,
    seconds: float | None = None,
    noted: Noted | None = None,
) -> Iterator[WindowBatch]:
    """One passage's windows. The `tracker` must have been through the passages before it."""
    blocks, usable = preprocess(passage, needs, sos, seconds, noted)
    if seconds is None:  # a live source must not be waited for
        blocks, usable = judged_ahead(blocks, usable)
    blocks, renewals = tracker.follow(blocks, usable) if tracker else (blocks, None)
    return stretches(blocks, usable, needs, renewals)


def window_batches(
    feed: StaySignal, needs: Needs, sos: Array, noted: Noted | None = None
) -> Iterator[tuple[float, WindowBatch]]:
    """All of a stored signal's windows, each stretch with its passage's onset."""
    tracker = start_tracking(feed, needs, sos)
    for passage in feed.passages:
        for stretch in passage_stretches(passage, needs, sos, tracker, noted=noted):
            yield passage.first.onset, stretch


def apply_filters(
    blocks: Iterator[Signal],
    names: Sequence[str],
    needs: Needs,
    sos: Array,
    components: Counter[str],
    ica_rounds: int = ica.THOROUGH,
    with_heart: bool = False,
) -> Iterator[Signal]:
    """The steps after resampling: filters, the heartbeat, ICA and the z-score.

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
