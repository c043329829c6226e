"""Measures of graphs, taking every edge that has a weight as present."""

import numpy as np

from eegtool._types import Array, Arrays


def graph_measures(adjacency: Array) -> Arrays:
    """`degree` and `clustering` are (window, channel); `mean_degree`, `mean_clustering` and `global_efficiency`,
    (window,).
    """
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
