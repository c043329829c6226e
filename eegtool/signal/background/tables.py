"""A background as a model is given it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegtool._types import Array

TYPICAL_UV = 20.0
"""The amplitude that is assumed where there is no background."""
_LARGEST_RISE = 10.0
"""The most times that a window may exceed its background. Networks learn that what is far larger is artefact."""
_TABLES = ("spectrum", "lines", "spread")


@dataclass(frozen=True, eq=False)
class Background:
    """A robust summary of the five minutes before each window, for each channel.

    The three tables are (window, channel, frequency), and in `Clips` they have a first axis of examples. They
    are all zeros where there is no background. Magnitudes are in microvolts, from 2 s under a Hann taper, and
    are scaled so that a sine reads its own amplitude. Where a window is over ten times its background, the
    spectrum is raised to a tenth of it.

    Parameters
    ----------
    spectrum : numpy.ndarray
        The typical magnitude, without steady lines.
    lines : numpy.ndarray
        The magnitude of steady lines, such as interference.
    spread : numpy.ndarray
        The standard deviation of the log magnitude from second to second, without steady lines.
    hz : numpy.ndarray
        (frequency,): from 0.5 Hz to the top of the band, in steps of 0.5 Hz.

    Examples
    --------
    >>> hz = np.arange(0.5, 28.5, 0.5)
    >>> flat = np.ones((5, 3, len(hz)), np.float32)
    >>> background = Background(flat, 0 * flat, flat, hz)
    >>> background.each(lambda table: table[:2]).amplitude.shape
    (2, 3)
    """

    spectrum: Array
    lines: Array
    spread: Array
    hz: Array

    @property
    def amplitude(self) -> Array:
        """The typical root mean square without steady lines, as (window, channel)."""
        # For noise, the taper's overlap (1/3) and a typical magnitude's shortfall (1.78) make this factor.
        return np.sqrt(0.594 * np.einsum("...f,...f->...", self.spectrum, self.spectrum))

    def each(self, change: Callable[[Array], Array]) -> "Background":
        """Make the same change to all three tables, such as a choice of windows."""
        return Background(change(self.spectrum), change(self.lines), change(self.spread), self.hz)

    def _rows(self, chosen: Array | slice) -> "Background":
        """Select the backgrounds of some of the windows."""
        return self.each(lambda table: table[chosen])

    def _distinct(self) -> tuple["Background", Array]:
        """The backgrounds that the windows share, in one axis, and which of them each window has."""
        flat = self.each(lambda table: table.reshape(-1, *table.shape[-2:]))
        differs = (flat.spectrum[1:] != flat.spectrum[:-1]) | (flat.lines[1:] != flat.lines[:-1])
        is_new = np.append(True, differs.any(axis=(1, 2)))
        return flat._rows(is_new), is_new.cumsum() - 1


class _Shared(Background):
    """A background that stores each ten seconds once. A table with a row a window is made only if it is asked for."""

    _tables: Array
    """The three tables, as (3, renewal, channel, frequency)."""
    _index: Array

    def __new__(cls, *arguments: Any, **named: Any) -> Any:
        """Make a plain `Background` for `dataclasses.replace`, which gives all the tables."""
        return Background(*arguments, **named) if arguments or named else super().__new__(cls)

    def __getattr__(self, name: str) -> Array:
        if name not in _TABLES:
            raise AttributeError(name)
        return vars(self).setdefault(name, self._tables[_TABLES.index(name)][self._index])

    @property
    def amplitude(self) -> Array:
        distinct, index = self._distinct()
        return distinct.amplitude[index]

    def _rows(self, chosen: Array | slice) -> Background:
        return (
            super()._rows(chosen)
            if self._is_handed_out
            else shared_background(self._tables, self._index[chosen], self.hz)
        )

    def _distinct(self) -> tuple[Background, Array]:
        if self._is_handed_out:
            return super()._distinct()
        spectrum, lines, spread = self._tables
        return Background(spectrum, lines, spread, self.hz), self._index

    @property
    def _is_handed_out(self) -> bool:
        """Whether a plugin has had a table, which it may have changed."""
        return not vars(self).keys().isdisjoint(_TABLES)


def shared_background(tables: Array, index: Array, hz: Array) -> Background:
    """Make a background from (3, renewal, channel, frequency) tables, and the renewal of each window."""
    shared = object.__new__(_Shared)
    vars(shared).update(_tables=tables, _index=index, hz=hz)
    return shared


def lift_for(background: Background, signal: Array) -> Array:
    """The (window, channel) factors that raise a background until its window does not dwarf it. Mostly they are 1."""
    distinct, index = background._distinct()
    # Under the taper, a line's squared magnitudes add up to three times its power.
    usual = np.square(distinct.amplitude) + np.einsum("...f,...f->...", distinct.lines, distinct.lines) / 3
    most = np.where(usual > 0, _LARGEST_RISE**2 * usual, np.inf)
    mean = np.einsum("wcs->wc", signal) / signal.shape[2]
    power = np.einsum("wcs,wcs->wc", signal, signal) / signal.shape[2] - np.square(mean)
    return np.asarray(np.sqrt(np.maximum(power / most[index], 1)))


def lifted(background: Background, lift: Array) -> Background:
    """Raise each window's spectrum. Only the windows that change get tables of their own."""
    changed = np.flatnonzero((lift > 1).any(axis=1))
    if not len(changed):
        return background
    distinct, index = background._distinct()
    tables = np.stack([distinct.spectrum, distinct.lines, distinct.spread])
    raised = tables[:, index[changed]]
    raised[0] *= lift[changed, :, None]
    index = index.copy()
    index[changed] = tables.shape[1] + np.arange(len(changed))
    return shared_background(np.concatenate([tables, raised], axis=1), index, background.hz)


def background_of(table: Array, hz: Array) -> Background:
    """Make a background from (..., 3, channel, frequency), in which form the tables are kept together."""
    return Background(table[..., 0, :, :], table[..., 1, :, :], table[..., 2, :, :], hz)
