"""Which axis of a foreign network's input and output is which."""

import re
from collections.abc import Sequence
from itertools import combinations, permutations
from operator import eq

from eegtool._errors import UsageError
from eegtool.models.packed import LARGEST_BATCH, Reading, shape_text
from eegtool.packing.network import Shape

_NAMES = {"batch": r"batch.*|b|bs", "sample": r"(n_?)?time.*|seq.*|t", "channel": r"(n_?)?chan.*|c"}
"""What exporters call the axes of any length."""


def input_axes(shape: Shape, lengths: dict[str, int | None]) -> tuple[list[str], int] | None:
    """The name of each axis and the size of a batch, or None if a window does not fit.

    `lengths` are a window's, in the usual order, with None for any length. That order wins where several fit.
    """
    places = list(range(len(shape)))
    # The batch comes first, unless the axes' names or a first axis of a window's length say otherwise.
    later = [at for at in places[1:] if _meaning(shape[at]) == "batch"]
    is_time_first = bool(shape) and (shape[0] == lengths["sample"] or _meaning(shape[0]) == "sample")
    for batch_at in [*later, *([None] if is_time_first else []), *places[:1], None]:
        stated = None if batch_at is None else shape[batch_at]
        batch = stated if isinstance(stated, int) else 1
        axes = _placed([shape[at] for at in places if at != batch_at], lengths)
        if axes is not None and batch <= LARGEST_BATCH:
            return (axes if batch_at is None else [*axes[:batch_at], "batch", *axes[batch_at:]]), batch
    return None


def _meaning(stated: int | str | None) -> str | None:
    named = (axis for axis, pattern in _NAMES.items() if re.fullmatch(pattern, str(stated), re.IGNORECASE))
    return next(named, None)


def _placed(shape: Shape, lengths: dict[str, int | None]) -> list[str] | None:
    """Every axis that is left over must be able to have a length of 1. Most of the axes' own names are heeded."""
    fitting = []
    for order in permutations(lengths):
        for places in reversed(list(combinations(range(len(shape)), len(order)))):
            names = dict(zip(places, order))
            axes = [names.get(at, "1") for at in range(len(shape))]
            if all(_allows(stated, lengths.get(axis, 1)) for stated, axis in zip(shape, axes)):
                fitting.append(axes)
    return max(fitting, key=lambda axes: sum(map(eq, map(_meaning, shape), axes)), default=None)


def _allows(stated: int | str | None, length: int | None) -> bool:
    return not isinstance(stated, int) or length in (None, stated)


def output_axes(shape: Sequence[int], samples: int, seizure_class: int | None, over_time: bool) -> Reading | None:
    """From the shape of one window's output, or None if it is of no known kind."""
    lengths = [length for length in shape if length != 1]
    if len(lengths) > 2 or 0 in lengths:
        return None
    if samples in lengths:
        time = lengths.index(samples)
    elif over_time and lengths:
        time = lengths.index(max(lengths))
    else:
        time = None
    others = [length for at, length in enumerate(lengths) if at != time]
    classes = others[0] if others else 1
    if len(others) > 1 or (classes > 2 and seizure_class is None):
        return None
    if seizure_class is not None and not 0 <= seizure_class < classes:
        raise UsageError(
            f"--seizure-class {seizure_class}: the output is {shape_text(shape)}, whose classes count from 0 to "
            f"{classes - 1}."
        )
    chosen = classes - 1 if seizure_class is None else seizure_class
    return Reading(classes=classes, seizure_class=chosen, classes_last=time == 0 and classes > 1)
