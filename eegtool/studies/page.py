"""Write a study's tables, figures and page."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from eegtool._errors import count, listing
from eegtool.comparison import figures, tables
from eegtool.comparison.tables import Table
from eegtool.io.results.pages import render_in
from eegtool.io.tables import format_table
from eegtool.studies.folder import write_text

_TABLES: dict[str, Callable[[dict[str, Any]], Table]] = {
    "events": tables.events_table,
    "windows": tables.windows_table,
    "seeds": tables.seeds_table,
    "types": tables.types_table,
    "patients": tables.patients_table,
    "folds": tables.folds_table,
    "seizures": tables.seizures_table,
}
_FIGURES: dict[str, Callable[[dict[str, Any]], Any]] = {
    "events": figures.events_figure,
    "roc": figures.roc_figure,
    "confusion": figures.confusion_figure,
    "types": figures.types_figure,
    "delays": figures.delays_figure,
    "training": figures.training_figure,
}
_OF_EVENTS = ("events", "seizures", "delays")
_SPLITS = {
    "subject": "The split is by subject, so nobody is on both sides.",
    "seizure": "Each model learns from one patient's earlier seizures, and is tested on their later ones.",
    "record": "The split is by recording, so one person can be on both sides. That flatters a model.",
    "window": "The split is by window, so every seizure is on both sides. The figures say nothing of any other.",
}


def tables_of(study: dict[str, Any]) -> dict[str, Table]:
    made = {name: make(study) for name, make in _wanted(_TABLES, study)}
    return {name: table for name, table in made.items() if table.rows}


def _wanted(makers: dict[str, Any], study: dict[str, Any]) -> Iterable[tuple[str, Any]]:
    if study["entries"]:
        yield from ((name, make) for name, make in makers.items() if study["has_events"] or name not in _OF_EVENTS)


def remarks_on(study: dict[str, Any], with_intervals: bool = True) -> list[str]:
    """Say what the figures cover, and what a reader must know of them."""
    said = []
    for arm in study["unfinished"]:
        why = (
            f"fold {listing(arm['failed'])} failed"
            if arm["failed"]
            else f"it lacks {count(len(arm['lacking']), 'fold')}"
        )
        said.append(f"{arm['name']} is left out, since {why}. Figures from its other folds alone could flatter it.")
    if not study["entries"]:
        return said
    folds = f"There are {count(len(study['folds']), 'fold')}. {_SPLITS[study['split']]}"
    if study["has_events"]:
        return [*said, folds, *tables.remarks(study, with_intervals)]
    refusals = [f"{each['name']} did not judge {len(each['refused'])}." for each in study["entries"] if each["refused"]]
    return [*said, " ".join([folds, f"They hold {count(study['recordings'], 'recording')}.", *refusals])]


def write_page(study: dict[str, Any], folder: Path) -> Path:
    made = tables_of(study)
    for name in _TABLES:
        path = folder / "tables" / f"{name}.tsv"
        if name in made:
            write_table(made[name], path)
        else:
            path.unlink(missing_ok=True)
    drawn = {name: figure for name, draw in _wanted(_FIGURES, study) if (figure := draw(study))}
    for name in _FIGURES:
        path = folder / "figures" / f"{name}.svg"
        if name in drawn:
            figures.save_figure(drawn[name], path)
        else:
            path.unlink(missing_ok=True)
    folds = [fold for entry in study["entries"] for fold in entry["folds"]]
    versions = sorted({f"{name} {number}" for fold in folds for name, number in fold["versions"].items()})
    images = {name: (folder / "figures" / f"{name}.svg").read_bytes() for name in drawn}
    values = {"study": study, "tables": made, "images": images, "remarks": remarks_on(study), "versions": versions}
    write_text(folder / "index.html", render_in("eegtool.studies", "study.html", **values))
    return folder / "index.html"


def write_table(table: Table, path: Path) -> None:
    write_text(path, format_table(table.records[0], (map(_rounded, each.values()) for each in table.records)))


def _rounded(cell: Any) -> Any:
    return float(f"{cell:.6g}") if isinstance(cell, float) and abs(cell) < 1000 else cell
