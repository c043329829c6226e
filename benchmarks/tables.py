"""Every measured table in docs/ is written by a function here, between two marks that name it."""

import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EEGTOOL = Path(sys.executable).with_name("eegtool")
MODELS = ("chanpool", "gcnn", "csae-gru", "stgnn", "node-fusion", "cpednet")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> str:
    rule = ["---" if column < left else "--:" for column in range(len(header))]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, rule, *rows))


def number(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def _place_of(name: str) -> tuple[Path, re.Match[str]]:
    block = re.compile(rf"<!-- measured: {name} -->\n(.*?)<!-- end -->", re.DOTALL)
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    places = [(page, found) for page in pages if (found := block.search(page.read_text(encoding="utf-8")))]
    if len(places) != 1:
        raise SystemExit(f"{len(places)} pages have a place for {name}, and one should.")
    return places[0]


def measured(name: str) -> str:
    return _place_of(name)[1][1]


def publish(name: str, text: str) -> None:
    print(f"\n{name}\n{text}", flush=True)
    page, found = _place_of(name)
    page.write_text(f"{found.string[: found.start(1)]}{text}\n{found.string[found.end(1) :]}", encoding="utf-8")


def run_sections(sections: Sequence[Callable[..., str]], wanted: Sequence[str], *arguments: object) -> None:
    """Measure the wanted sections, or all of them."""
    named = {section.__name__.replace("_", "-"): section for section in sections}
    if unknown := set(wanted) - set(named):
        raise SystemExit(f"There is no section {', '.join(unknown)}. Choose from {', '.join(named)}.")
    for name in wanted or named:
        publish(name, named[name](*arguments))
