"""Read back what `detect` wrote, or another detector wrote in the same formats, and tell whether it still holds."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegtool._errors import EegtoolError, collect_warnings, listing, warn, warn_about
from eegtool._spans import SHORTEST_GAP
from eegtool._types import event_from
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.beside import TABLE_ENDINGS, is_table_of_one, recording_named_by
from eegtool.io.annotations.marks import Labelling, Mark, annotations_from
from eegtool.io.annotations.table import marks_in_table, read_table
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.wording import Says
from eegtool.io.inputs import RESULTS, Input, options_in, recordings_among
from eegtool.io.results.sidecar import Sidecar, read_sidecar
from eegtool.io.results.tsv import read_own_scores, read_scores
from eegtool.results.result import RecordingResult, signal_of, sizes_and_times, with_settings
from eegtool.stays.clock import fingerprint_of, timed
from eegtool.stays.parts import Part

if TYPE_CHECKING:
    from eegtool.models.choice import Choice
    from eegtool.results.detecting import PartScorer

MADE_BY = ("model", "version", "weights", "options", "confirm", "signal", "arm")


def events_file(path: Path) -> Path:
    """Give the path of the events that belong to a path, which may name them or their scores."""
    return path.with_name(path.name.replace("_scores.tsv", "_events.tsv"))


def scores_file(path: Path) -> Path:
    return path.with_name(events_file(path).stem.removesuffix("_events") + "_scores.tsv")


def results_among(files: list[Path]) -> list[Path]:
    """Choose a folder's events files, and scores that have none."""
    present = set(files)
    return [
        file
        for file in files
        if file.name.endswith("_events.tsv") or (file.name.endswith("_scores.tsv") and events_file(file) not in present)
    ]


def events_among(files: list[Path]) -> list[Path]:
    """Choose a folder's results. Failing those, another tool's tables of events, one for each recording."""
    if results := results_among(files):
        return results
    tables = [file for file in files if file.name.lower().endswith(TABLE_ENDINGS) and is_table_of_one(file)]
    return list({file.with_name(recording_named_by(file)): file for file in reversed(tables)}.values())[::-1]


def recordings_and_results(files: list[Path]) -> list[Path]:
    """Choose a folder's recordings, and what `detect` has saved in it. Failing those, another detector's results."""
    ours = [file for file in results_among(files) if (sidecar := read_sidecar(file)) and "events" in sidecar.details]
    return [*recordings_among(files), *ours] or results_among(files)


def saved_result(item: Input) -> Path | None:
    """Give the latest events or scores through which an input arrived."""
    return next((path for path in reversed(item.via) if path.name.endswith(("_events.tsv", "_scores.tsv"))), None)


def read_result(item: Input, path: Path) -> RecordingResult:
    """Read an input's saved events and scores. Every command learns here whether they are out of date."""
    events_path = events_file(path)
    scores_path = scores_file(path)
    sidecar = read_sidecar(events_path)
    details = sidecar.details if sidecar and "event_settings" in sidecar.details else {}
    start = details.get("start") and datetime.fromisoformat(details["start"])
    result = RecordingResult(
        replace(
            item, start=start, duration=details.get("duration", 0.0), fingerprint=details.get("fingerprint"), error=""
        ),
        source=partial(_read_scores, scores_path, sidecar) if scores_path.exists() else None,
        settings=EventSettings(**details.get("event_settings", {})),
        made_by={name: details[name] for name in MADE_BY if name in details},
        follows_on=details.get("follows_on", False),
        warnings=sidecar.warnings if sidecar else (),
    )
    if sidecar and details:
        made_by = {"version": sidecar.key.get("version"), **result.made_by}  # earlier ones do not name it apart
        result = replace(result, made_by=made_by, out_of_date=_change_since(result, sidecar))
        if sidecar.checksum_matches(events_path):  # the sidecar has the alarm times too
            return replace(result, events=tuple(map(event_from, details["events"])))
    if not events_path.exists():
        return with_settings([(0.0, result)], {})[0]
    table = read_table(events_path)
    marks = replace(marks_in_table(table, table.rows, Clock(), Labelling(of_a_detector=True)), complete=True)
    found = annotations_from(replace(marks, marks=[*map(_as_detected, marks.marks), *marks.unreviewed]))
    recording = replace(result.recording, start=marks.start, duration=marks.duration or 0.0)
    return replace(result, recording=recording, events=found.seizures if found else ())


def read_current(item: Input, path: Path) -> RecordingResult:
    """Read a saved result for a command that cannot make it again, and so must refuse one that is out of date."""
    result = read_result(item, path)
    if result.out_of_date:
        raise EegtoolError(f"{path}: it is out of date, since {result.out_of_date}. Run `eegtool detect` again.")
    return result


def _read_scores(path: Path, sidecar: Sidecar | None) -> Any:
    read = read_own_scores if sidecar and sidecar.checksum_matches(path) else read_scores
    return read(path, sidecar.details.get("lookahead", 0.0) if sidecar else 0.0)


def _as_detected(mark: Mark) -> Mark:
    """Take a row such as `seizure detection` for an event, as it is among results."""
    if mark.meaning.says is Says.DETECTOR and mark.is_timed:
        return replace(mark, meaning=replace(mark.meaning, says=Says.SEIZURE))
    return mark


def _change_since(result: RecordingResult, sidecar: Sidecar) -> str:
    """Say how a recording has changed since its result was made. The result of one that has gone still stands."""
    item = result.recording
    if not item.opened and (item.path.name.endswith(RESULTS) or not item.path.exists()):
        return ""
    signal = result.made_by.get("signal")
    then = signal["files"] if signal else sizes_and_times(sidecar.key.get("inputs", ()))[:1]
    now = sizes_and_times(item.identities())
    if now and then == (now if signal else now[:1]):
        return ""
    try:
        with collect_warnings():
            recording = replace(item, options=options_in(sidecar)).open()
            if abs(recording.duration - item.duration) > SHORTEST_GAP:
                return f"{item.path} now lasts {recording.duration:g} s, and not {item.duration:g} s"
            if signal:
                is_same = signal_of(recording, ())["checksum"] == signal["checksum"]
            else:
                is_same = item.fingerprint in (None, fingerprint_of(recording))
    except (EegtoolError, OSError):  # this user may lack the right to read it, or the extra for its format
        is_same = not signal or [each[0] for each in then] == [each[0] for each in now]
    return "" if is_same else f"{item.path} has changed"


def timed_by_result(item: Input) -> Input:
    """Do as `timed`, but from a saved result if that holds, which is sooner and needs no recording."""
    if path := saved_result(item):
        with collect_warnings():
            result = read_result(item, path)
        if not result.out_of_date and (result.model or result.recording.start or timed(item).error):
            return result.recording
    return timed(item)


def saved_or_detected(part: Part, model: "Choice | None" = None) -> Callable[[Input], RecordingResult]:
    """Make a function that gives each of a part's results. With a `model`, it detects even where one is saved.

    A saved result that is out of date is made again as it was made, but not written.
    """
    scorers: dict[str, PartScorer] = {}

    def result_of(item: Input) -> RecordingResult:
        path = None if model else saved_result(item)
        saved = read_result(item, path) if path else None
        if saved and not saved.out_of_date:
            return saved
        from eegtool.models.choice import Choice  # saved results are shown sooner without these
        from eegtool.results.detecting import PartScorer

        choice = model or Choice()
        settings = saved.settings if saved else None
        if saved and saved.model:
            text = f"it is out of date, since {saved.out_of_date}. That is judged again, but only `detect` saves it."
            warn_about(path, text, kind="out of date")
            choice = Choice(saved.model, saved.made_by.get("confirm", ()), saved.made_by.get("options", {}))
        if (key := repr((choice, settings))) not in scorers:
            scorers[key] = PartScorer(part, choice, settings)
        return scorers[key].result(item)

    return result_of


def warn_if_mixed(results: Iterable[RecordingResult]) -> None:
    """Say so if results that are counted together come from different models or settings.

    The folds of one arm of a study count as one.
    """
    kinds = {
        (str(result.made_by["arm"]), None) if "arm" in result.made_by else (result.model, result.settings)
        for result in results
        if result.model
    }
    models = sorted({Path(model).name for model, _ in kinds})
    if len({model for model, _ in kinds}) > 1:
        warn(f"These results come from different models, and are counted together: {listing(models, 6)}.")
    elif len(kinds) > 1:
        warn("These results were made with different event settings, and are counted together.")
