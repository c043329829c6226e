"""The frame of the pages that have no script."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from eegtool._errors import EegtoolError
from eegtool.io.results.atomic import whole_file
from eegtool.review.page.front import asset

_MARK = '<meta name="generator" content="eegtool">'
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_FOOTER = "Events are model-labelled until someone has reviewed them. Research software, not a medical device."


def document(title: str, kind: str, parts: Iterable[str], reloads: bool = False) -> str:
    """`kind` is the body's class."""
    lines = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8">{_MARK}<title>{escape(title)}</title>',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta http-equiv="refresh" content="2">' if reloads else "",
        f'<style>{asset("page.css")}</style>\n<body class="{kind}">',
        *parts,
        f"<footer>{_FOOTER}</footer>\n",
    ]
    return "\n".join(filter(None, lines))


def write_document(target: Path, text: str, sources: Sequence[Path]) -> None:
    if target.exists() and _MARK.encode() not in target.read_bytes():
        raise EegtoolError(f"{target}: it is not ours, so it is kept, and that page is not written. Move it away.")
    with whole_file(target, sources) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
