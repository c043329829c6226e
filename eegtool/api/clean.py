"""Filter a recording, take artefacts out, and say what is bad in it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from eegtool._errors import EegtoolError, UsageError, in_python_words, listing, warn, warn_about
from eegtool._provenance import code_checksum
from eegtool._types import Event, Signal
from eegtool.api.reading import PathLike, inputs_of
from eegtool.api.rewriting import channels_table, marks_to_write, others_of, rewrite, unit_of
from eegtool.api.worklist import Worklist
from eegtool.io.annotations.circumstances import OWN_FINDING
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import BLOCK_VALUES, Channel, OpenRecording, Segment
from eegtool.io.results.outputs import OutputFiles, output_path
from eegtool.io.tables import format_table
from eegtool.models.registry import enhancer
from eegtool.signal import ica
from eegtool.signal.dropouts import repair
from eegtool.signal.filters import mains_frequency
from eegtool.signal.montage import Montage, choose_montage
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import apply_filters, design_filter, warn_of_amplitude
from eegtool.signal.quality import Bridge, described, off_scale_limit
from eegtool.signal.quality_table import COMPARED_SECONDS, QualityTable
from eegtool.signal.reading import at_one_rate, rate_of
from eegtool.signal.resample import REACH, resample
from eegtool.workers import Workers

ZSCORE_SECONDS = 300.0


@dataclass(frozen=True)
class Cleaning:
    """The steps that `clean` was asked for."""

    band: tuple[float, float] | None = None
    notch: float | str | None = None
    """A frequency, or `auto`."""
    rate: float | None = None
    ica: float = 0.0
    zscore: bool = False
    enhance: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.notch, float) and not 0 < self.notch < float("inf"):
            raise UsageError(f"--notch {self.notch:g}: it must be a frequency, such as 50 or 60, or auto.")
        if self.band and not 0 <= self.band[0] < self.band[1]:
            raise UsageError("--band must rise from at least 0 Hz.")
        if not 0 <= self.ica <= 1:
            raise UsageError("--ica-share must lie between 0 and 1.")


@in_python_words
def clean(
    sources: Any,
    output: PathLike,
    *,
    band: tuple[float, float] | None = None,
    notch: float | str | None = None,
    ica: float = False,
    zscore: bool = False,
    enhance: bool = False,
    jobs: int = 1,
    **reading: Any,
) -> list[Path]:
    """Write filtered copies of recordings, with a table of their bad channels and spans, as `eegtool clean` does.

    Parameters
    ----------
    sources : Stay, or anything that `read_stays` takes
        The recordings.
    output : path
        The folder to write to.
    band : (float, float), optional
        The edges in Hz of a zero-phase 4th-order Butterworth filter.
    notch : float or "auto", optional
        The frequency of the mains hum to remove.
    ica : bool or float, default False
        Whether to take out eye, muscle and heart components, or the share of them to take out.
    zscore, enhance : bool, default False
        Whether to standardise over a sliding five minutes, and whether to fill short dropouts with a neural ODE.
    jobs : int, default 1
        The number of processes.
    **reading
        Arguments of `read_stays`. The copies are resampled to a `rate`.

    Returns
    -------
    list of pathlib.Path
        The EDF files, which every other function takes.

    Examples
    --------
    >>> [path.name for path in eegtool.clean("eegtool-demo", "cleaned", band=(0.5, 45), notch=50)]
    ['synthetic_eeg.edf']
    """
    mains = notch if notch in (None, "auto") else float(str(notch))
    edges = band and (float(band[0]), float(band[1]))
    cleaning = Cleaning(edges, mains, reading.get("rate"), float(ica), zscore, enhance)
    items = inputs_of(sources, reading, leaving_out=Path(output))
    workers = Workers(1 if any(item.opened for item in items) else jobs)
    return list(clean_each(Worklist(items, workers), Path(output), cleaning))


def clean_each(worklist: Worklist, out: Path, cleaning: Cleaning) -> Iterator[Path]:
    worklist.disguise()
    return worklist.each(partial(_clean_to_files, out=out, cleaning=cleaning))


def _enhancers_code(cleaning: Cleaning) -> dict[str, int]:
    return {"plugin": code_checksum(enhancer().enhance.__module__)} if cleaning.enhance else {}


def _clean_to_files(item: Input, out: Path, cleaning: Cleaning) -> Path:
    result = OutputFiles(
        item, output_path(item, out, "_eeg.edf"), "clean", asdict(cleaning) | _enhancers_code(cleaning)
    )
    recording = item.open()
    marks = marks_to_write(item, recording)
    result.depend_on(repr(marks))
    if result.is_done():
        return result.main
    with result.making() as path:
        montage = choose_montage(recording, "recorded")
        warn_of_amplitude(recording, montage.picks)
        rate = rate_of(recording, montage.picks)
        needs = _needs(recording, montage, cleaning)
        sos = design_filter(needs)
        quality = QualityTable(montage.names)
        components = Counter[str]()
        limit = off_scale_limit(recording, montage.picks)
        # The quality table takes whole minutes, and would copy any other block.
        minutes = max(1, round(BLOCK_VALUES / (len(montage.picks) * rate * COMPARED_SECONDS)))

        def blocks_of(segment: Segment) -> Iterator[Signal]:
            blocks = at_one_rate(recording, montage.picks, segment, minutes * COMPARED_SECONDS)
            if not recording.standardised:
                blocks = quality.screen(blocks, segment.onset, rate, Bridge(limit, keeps_level=not needs._drops_offset))
            if cleaning.enhance:
                step = enhancer()
                blocks = repair(
                    blocks, rate, step.enhance, step.reach, step.longest_gap, quality.filling(segment.onset)
                )
            blocks = quality.watch(blocks, segment.onset, rate, recording.calibrated)
            blocks = resample(blocks, rate, needs.rate, 2 * REACH)
            blocks = apply_filters(blocks, montage.names, needs, sos, components, ica.QUICK)
            return quality.flattened(blocks, segment.onset, needs.rate)

        channels = [Channel(name, needs.rate, "z" if cleaning.zscore else unit_of(recording)) for name in montage.names]
        steps = _steps(cleaning, needs, rate, components)
        others = others_of(item, recording, len(channels))
        written = rewrite(
            result, path, recording, marks, channels, blocks_of, steps, lambda: _notes(quality.rows()), others
        )
        if others:
            table = channels_table(item, written, is_as_recorded=False)
            result.beside("_channels.tsv").write_text(table, encoding="utf-8", newline="")
        rows = [
            (f"{row.onset:.3f}", f"{row.duration:.3f}", ",".join(row.channels) or "all", row.type)
            for row in quality.rows()
        ]
        table = format_table(("onset", "duration", "channel", "finding"), rows)
        result.beside("_quality.tsv").write_text(table, encoding="utf-8", newline="")
        if not_eeg := described(quality.not_eeg()):
            warn_about(
                item, f"not EEG in some or all channels: {not_eeg}. The quality table says in which.", kind="not EEG"
            )
        if bad := quality.bad_channels(recording.stored):
            warn_about(
                item,
                f"bad for over half of the recording: {listing(bad)}. The quality table says why.",
                kind="bad channels",
            )
    return result.main


def _needs(recording: OpenRecording, montage: Montage, cleaning: Cleaning) -> Needs:
    rate = cleaning.rate or rate_of(recording, montage.picks)
    path = recording.path
    if cleaning.band and 2 * cleaning.band[0] >= rate:
        raise EegtoolError(
            f"{path}: at {rate:g} Hz it holds nothing of the band from {cleaning.band[0]:g} Hz. Lower --band."
        )
    if cleaning.band and 2 * cleaning.band[1] >= rate:
        warn_about(path, f"at {rate:g} Hz it ends at {rate / 2:g} Hz, so only the band's lower edge is filtered.")
    notch = mains_frequency(recording, montage.picks) if isinstance(cleaning.notch, str) else cleaning.notch
    if cleaning.notch and (notch is None or 2 * notch >= rate):
        warn(
            f"{path}: no notch is applied, as "
            + (f"{notch:g} Hz is beyond its rate." if notch else "it shows no mains hum.")
        )
        notch = None
    enough = len(montage.names) >= ica.MIN_CHANNELS and max(s.duration for s in recording.segments) >= ica.MIN_SECONDS
    if cleaning.ica and not enough:
        warn_about(path, f"ICA is skipped, as it needs {ica.MIN_CHANNELS} channels and {ica.MIN_SECONDS} s.")
    return Needs(
        montage="recorded",
        rate=rate,
        band=cleaning.band,
        notch=(notch,) if notch else (),
        ica=cleaning.ica * enough,
        zscore=ZSCORE_SECONDS * cleaning.zscore,
        window=2,
    )


def _steps(cleaning: Cleaning, needs: Needs, rate: float, components: Counter[str]) -> list[dict[str, Any]]:
    """List the steps for the sidecar. `components` is still empty, and fills as the signal is written."""
    low, high = needs.band or (0, 0)
    steps: list[tuple[object, dict[str, Any]]] = [
        (True, {"step": "clean"}),
        (cleaning.enhance, {"step": "enhance"}),
        (needs.rate != rate, {"step": "resample", "rate": needs.rate}),
        (needs.band, {"step": "band", "low": low, "high": high}),
        (needs.notch, {"step": "notch", "hz": max(needs.notch, default=None)}),
        (needs.ica, {"step": "ica", "share": needs.ica, "components": components}),
        (needs.zscore, {"step": "zscore", "seconds": needs.zscore}),
    ]
    return [step for taken, step in steps if taken]


def _notes(rows: list[Event]) -> list[Event]:
    """Make notes of findings, naming together the channels that share one. MNE leaves out spans called `BAD_`."""
    shared: dict[tuple[float, float, str], list[str]] = {}
    for row in rows:
        if row.type == "filled" or not row.channels:
            shared.setdefault((row.onset, row.duration, row.type), []).extend(row.channels)
    return [
        Event(onset, duration, f"{kind} {listing(names, 3)}" if names else OWN_FINDING + kind)
        for (onset, duration, kind), names in shared.items()
    ]
