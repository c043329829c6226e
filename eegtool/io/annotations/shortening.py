"""Fit a note into the few bytes that can be written, without changing what it says."""

from collections.abc import Iterator

from eegtool.io.annotations.circumstances import kind_noted
from eegtool.io.annotations.wording import Edge, Says, meaning_of

_IN_A_WORD = {
    Says.SEIZURE: "seizure",
    Says.BACKGROUND: "no seizure",
    Says.MAYBE: "possible seizure",
    Says.DETECTOR: "seizure detection",
}
_EDGES = {Edge.START: " start", Edge.END: " end", None: ""}
_CUT = "..."


def shortened(text: str, size: int, seizure_words: tuple[str, ...] = ()) -> str:
    """At most `size` bytes. A qualifier such as "non-epileptic" or a question mark often comes last."""
    whole = text.encode(errors="replace")
    if len(whole) <= size:
        return text
    sense = _sense(text, seizure_words)
    for short in _cuts(whole, size):
        if _sense(short, seizure_words) == sense:
            return short
    meaning = meaning_of(text, seizure_words)
    kind = kind_noted(text)
    return _IN_A_WORD.get(meaning.says, kind.name if kind else "a long note") + _EDGES[meaning.edge]


def _cuts(whole: bytes, size: int) -> Iterator[str]:
    """Its beginning, and then less of that and more of its end."""
    room = size - len(_CUT)
    for tail in range(0, room, 4):
        beginning = whole[: room - tail]
        end = whole[len(whole) - tail :]
        yield beginning.decode(errors="ignore") + _CUT + end.decode(errors="ignore")


def _sense(text: str, seizure_words: tuple[str, ...]) -> list[object]:
    """All that later stages take from a note, whether or not they are given the user's words too."""
    sense: list[object] = [kind_noted(text)]
    for words in (seizure_words, ()):
        meaning = meaning_of(text, words)
        sense += [_IN_A_WORD.get(meaning.says), meaning.edge, meaning.bare]
    return sense
