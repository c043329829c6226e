"""How strongly each pair of channels is coupled within a window, and measures of the graphs that this makes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._errors import EegtoolError
from eegtool._types import Array, Arrays
from eegtool.features.stored import key_of, reusing
from eegtool.kernels.spectra import phase_lag_index
from eegtool.signal.windows import Windows

Band = tuple[float, float] | None


def connectivity(windows: Windows, measure: str = "pli", band: Band = None, keep: float = 1.0) -> Array:
    """How strongly each pair of channels is coupled within each window.

    Parameters
    ----------
    windows : Windows
        The batch.
    measure : {"pli", "pearson", "coherence", "ensemble"}, default "pli"
        The phase lag index, the magnitude of the correlation, the coherence, or the mean of the three.
    band : (float, float), optional
        In Hz. It is cut from each window's own spectrum, so nothing outside the window counts.
    keep : float, default 1
        The share of the edges that stays, from the strongest down.

    Returns
    -------
    numpy.ndarray
        (window, channel, channel), from 0 to 1. It is 0 on the diagonal, and at a channel that is not usable.

    Examples
    --------
    >>> signal = np.random.default_rng(0).normal(0, 20, (5, 3, 128)).astype(np.float32)
    >>> windows = Windows(signal, np.ones((5, 3), bool), rate=64)
    >>> connectivity(windows, "coherence", band=(4, 12)).shape
    (5, 3, 3)
    """

    def compute(some: Windows) -> Array:
        names = _MEASURES if measure == "ensemble" else [measure]
        weights = np.mean([_MEASURES[name](some.signal, some.rate, band) for name in names], axis=0)
        return strongest_edges(weights, some.usable, keep)

    return reusing(windows, graph_key(measure, band, keep), compute) * _pairs(windows.usable)


def strongest_edges(weights: Array, usable: Array, keep: float) -> Array:
    """Keep only the strongest edges of each graph.

    Parameters
    ----------
    weights : numpy.ndarray
        (window, channel, channel). Only the part above the diagonal is read.
    usable : numpy.ndarray
        (window, channel). An edge counts only between usable channels.
    keep : float
        The share of those edges that stays.

    Returns
    -------
    numpy.ndarray
        Symmetric weights in the same shape, with zeros for the other edges.

    Examples
    --------
    >>> weights = np.array([[[0, 1, 2], [1, 0, 3], [2, 3, 0]]])
    >>> strongest_edges(weights, np.ones((1, 3), bool), keep=1 / 3)[0, 1].tolist()
    [0.0, 0.0, 3.0]
    """
    rows, columns = np.triu_indices(weights.shape[-1], 1)
    possible = _pairs(usable)[:, rows, columns]
    edges = np.where(possible, weights[:, rows, columns], 0)
    if keep < 1:
        wanted = np.maximum(np.rint(keep * possible.sum(axis=1, keepdims=True)), 1)
        order = np.argsort(-edges, axis=1, kind="stable")
        np.put_along_axis(edges, order, np.take_along_axis(edges, order, 1) * (np.arange(len(rows)) < wanted), 1)
    out = np.zeros(weights.shape, np.float32)
    out[:, rows, columns] = out[:, columns, rows] = edges
    return out


def graph_measures(adjacency: Array) -> Arrays:
    """Measure each window's graph. `degree` and `clustering` are (window, channel), and the others (window,)."""
    edges = (adjacency > 0).astype(np.float32)
    nodes = adjacency.shape[-1]
    degree = edges.sum(-1)
    clustering = (edges @ edges * edges).sum(-1) / np.maximum(degree * (degree - 1), 1)
    reached = np.broadcast_to(np.eye(nodes, dtype=bool), edges.shape)
    frontier = reached
    closeness = np.zeros(len(edges), np.float32)
    for distance in range(1, nodes):
        frontier = (frontier.astype(np.float32) @ edges > 0) & ~reached
        if not frontier.any():
            break
        closeness += frontier.sum(axis=(1, 2)) / distance
        reached = reached | frontier
    return {
        "degree": degree,
        "clustering": clustering,
        "mean_degree": degree.mean(-1),
        "mean_clustering": clustering.mean(-1),
        "global_efficiency": closeness / max(1, nodes * (nodes - 1)),
    }


def graph_key(measure: str, band: Band, keep: float) -> str:
    return key_of("graph", measure=measure, band=band and [float(edge) for edge in band], keep=float(keep))


def _pairs(usable: Array) -> Array:
    return usable[:, :, None] & usable[:, None, :]


def _bins(samples: int, rate: float, band: Band) -> Array:
    hz = np.fft.rfftfreq(samples, 1 / rate)
    low, high = band or (0, rate)
    inside = (hz > 0) & (low <= hz) & (hz <= high)
    if not inside.any():
        raise EegtoolError(
            f"At {rate:g} Hz, this window resolves no frequency from {low:g} to {high:g} Hz. Widen --band."
        )
    return inside


def _in_band(signal: Array, rate: float, band: Band) -> Array:
    return np.fft.rfft(signal - signal[..., :1]) * _bins(signal.shape[-1], rate, band)


def _pli(signal: Array, rate: float, band: Band) -> Array:
    spectrum = _in_band(signal, rate, band)
    samples = signal.shape[-1]
    return phase_lag_index(np.fft.irfft(spectrum, samples), np.fft.irfft(spectrum * np.complex64(-1j), samples))


def _pearson(signal: Array, rate: float, band: Band) -> Array:
    if band:
        centred = np.fft.irfft(_in_band(signal, rate, band), signal.shape[-1])
    else:
        centred = signal - signal.mean(-1, keepdims=True)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), np.float32(1e-12))
    return np.minimum(np.abs(unit @ unit.swapaxes(1, 2)), 1)


def _coherence(signal: Array, rate: float, band: Band) -> Array:
    """Magnitude-squared coherence by Welch's method, from seven half-overlapping pieces, averaged over the band."""
    size = max(2, signal.shape[-1] // 4)
    pieces = sliding_window_view(signal, size, axis=-1)[:, :, :: size - size // 2]
    tapered = (pieces - pieces.mean(-1, keepdims=True)) * np.hanning(size + 1)[:-1].astype(np.float32)
    spectra = np.ascontiguousarray(np.moveaxis(np.fft.rfft(tapered)[..., _bins(size, rate, band)], -1, 0))
    spectra /= np.maximum(np.linalg.norm(spectra, axis=-1, keepdims=True), np.float32(1e-12))
    total = sum(np.abs(one @ one.conj().swapaxes(1, 2)) ** 2 for one in spectra)
    return np.minimum(total / len(spectra), 1)


_MEASURES = {"pli": _pli, "pearson": _pearson, "coherence": _coherence}
