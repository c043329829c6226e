"""The one way from a recording to a model's signal, shared by training, detection and monitoring."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from eegtool._errors import EegtoolError, UnsuitableError, warn
from eegtool._types import Array, Signal
from eegtool.io.recordings.recording import BLOCK_VALUES, Recording, Segment
from eegtool.signal import filters, ica, resample
from eegtool.signal.background import PIECE_SECONDS
from eegtool.signal.filter_design import design
from eegtool.signal.montage import Montage, choose_montage
from eegtool.signal.needs import Needs
from eegtool.signal.normalise import zscore
from eegtool.signal.quality import Usable, check_amplitude, derive_and_judge, judged_ahead, no_flags
from eegtool.signal.stream import side_by_side
from eegtool.signal.tracking import Pieces, Tracker
from eegtool.signal.windows import Stretch, stretches

SHORTEST_WITH_BACKGROUND = 60
"""Seconds. A shorter recording could well be all seizure."""
_OPENING_SECONDS = 300
"""How far ahead a stored recording is read for its first background."""
_OPENING_BLOCK = _OPENING_SECONDS / 4 + 2
"""Seconds read at a time. Four blocks then cover the opening and the resampler's delay, and little more."""


def design_filter(needs: Needs) -> Array:
    return design(needs.rate, needs.band, needs.order, needs.notch)


def timing(needs: Needs, sos: Array) -> tuple[float, float]:
    """The seconds before a window, and after it, that its score depends on, apart from its background."""
    settling, step = filters.settling(sos) / needs.rate, needs.step_samples / needs.rate
    reach = resample.REACH * (1 if needs.causal else 2) / needs.rate
    context = needs.before * step + settling + reach + needs.zscore + 2 * ica.PIECE_SECONDS * bool(needs.ica)
    lookahead = needs.after * step + reach
    if not needs.causal:
        lookahead += settling + needs.zscore / 2 + ica.PIECE_SECONDS * bool(needs.ica)
    # Quality is judged a whole second at a time, so the signal moves on in whole seconds.
    aligned = step.is_integer() and float(needs.window).is_integer()
    return float(math.ceil(context)), float(math.ceil(lookahead) + (not aligned))


def admit(recording: Recording, needs: Needs) -> Montage:
    """Check that a model can use a recording, and settle its channels."""
    montage = choose_montage(recording, needs.montage, needs.min_channels)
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
        message = f"{recording.path}: its rate holds nothing above {top:g} Hz, and this model uses up to {high:g} Hz."
        if top < min(16, high / 2) or any(step.get("rate") == 2 * top for step in recording.steps):
            raise UnsuitableError(f"{message} Give it at a higher rate.")
        warn(message)
    check_amplitude(recording, montage.picks)
    return montage


def warn_of_amplitude(recording: Recording, picks: Sequence[int]) -> None:
    """For the stages that judge nothing, an implausible amplitude is worth a warning and no more."""
    try:
        check_amplitude(recording, picks)
    except EegtoolError as error:
        warn(str(error))


def rate_of(recording: Recording, picks: Sequence[int]) -> float:
    return max(recording.channels[pick].rate for pick in picks)


def at_one_rate(
    recording: Recording, picks: Sequence[int], segment: Segment, seconds: float | None = None
) -> Iterator[Signal]:
    """The picked channels, with any slower ones brought up to the fastest's rate."""
    rates, top = [recording.channels[pick].rate for pick in picks], rate_of(recording, picks)
    if len(set(rates)) == 1:
        return recording.blocks(picks, segment, seconds)
    seconds = seconds or BLOCK_VALUES / (len(picks) * top)
    groups = {rate: [pick for pick, own in zip(picks, rates) if own == rate] for rate in rates}
    stacked = [pick for group in groups.values() for pick in group]
    order = [stacked.index(pick) for pick in picks]
    streams = [
        resample.resample(recording.blocks(group, segment, seconds), rate, top) for rate, group in groups.items()
    ]
    return (block[order] for block in side_by_side(streams))


def condition(
    recording: Recording,
    segment: Segment,
    montage: Montage,
    needs: Needs,
    sos: Array,
    seconds: float | None = None,
) -> tuple[Iterator[Signal], Usable]:
    """One segment as `needs` describes it, and its quality flags, which fill as the blocks are drawn."""
    rate = rate_of(recording, montage.picks)
    usable = no_flags(montage, rate)
    seconds = seconds or BLOCK_VALUES / (max(len(montage.picks), len(montage.names)) * rate)
    blocks = at_one_rate(recording, montage.picks, segment, seconds)
    blocks = derive_and_judge(blocks, montage, rate, usable, recording.calibrated)
    return refine(blocks, rate, montage.names, needs, sos, Counter()), usable


def too_short_for_background(recording: Recording) -> bool:
    return recording.stored < SHORTEST_WITH_BACKGROUND


def start_tracking(
    recording: Recording, montage: Montage, needs: Needs, sos: Array, live: bool = False
) -> Tracker | None:
    """What follows the recording's background from its start, if the model needs that."""
    if not needs.tracks_background:
        return None
    if live or too_short_for_background(recording):
        return Tracker(len(montage.names), needs, learns=live)
    pieces = Pieces(needs)
    ahead = (
        piece
        for segment in recording.segments
        for _, completed in pieces.of(*condition(recording, segment, montage, needs, sos, _OPENING_BLOCK))
        for _, piece in completed
        if piece.usable.any()
    )
    return Tracker(len(montage.names), needs, list(islice(ahead, _OPENING_SECONDS // PIECE_SECONDS)))


def segment_stretches(
    recording: Recording,
    segment: Segment,
    montage: Montage,
    needs: Needs,
    sos: Array,
    tracker: Tracker | None,
    seconds: float | None = None,
) -> Iterator[Stretch]:
    """One segment's windows. The `tracker` must have been through the segments before it."""
    blocks, usable = condition(recording, segment, montage, needs, sos, seconds)
    if seconds is None:  # a live source must not be waited for
        blocks, usable = judged_ahead(blocks, usable)
    blocks, renewals = tracker.follow(blocks, usable) if tracker else (blocks, None)
    return stretches(blocks, usable, needs, renewals)


def recording_stretches(
    recording: Recording, montage: Montage, needs: Needs, sos: Array
) -> Iterator[tuple[float, Stretch]]:
    """All of a stored recording's windows, each stretch with its segment's onset."""
    tracker = start_tracking(recording, montage, needs, sos)
    for segment in recording.segments:
        for stretch in segment_stretches(recording, segment, montage, needs, sos, tracker):
            yield segment.onset, stretch


def refine(
    blocks: Iterator[Signal],
    rate: float,
    names: Sequence[str],
    needs: Needs,
    sos: Array,
    components: Counter[str],
    ica_rounds: int = ica.THOROUGH,
) -> Iterator[Signal]:
    """The steps after the montage: resampling, filters, ICA and the z-score.

    ICA counts what it finds in `components`.
    """
    blocks = resample.resample(blocks, rate, needs.rate, resample.REACH * (1 if needs.causal else 2))
    if len(sos):
        blocks = (filters.causal if needs.causal else filters.zero_phase)(blocks, sos)
    if needs.ica:
        blocks = ica.damp_artefacts(blocks, names, needs.rate, needs.ica, needs.causal, components, ica_rounds)
    if needs.zscore:
        blocks = zscore(blocks, max(2, round(needs.zscore * needs.rate)), needs.causal)
    return blocks
