"""The graph metrics behind TRI, for radial networks of any size."""

from __future__ import annotations

import math
from typing import Literal

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

Convention = Literal["standard", "published"]

_LARGEST_DENSE = 400  # buses


def topology_metrics(forest: nx.Graph, convention: Convention = "standard") -> dict[str, float]:
    """Every metric for a tree. A network in several parts has only `acb`, and so no TRI."""
    size = len(forest)
    published = convention == "published"
    degrees = np.array([degree for _, degree in forest.degree], dtype=float)
    pairs_through, total_distance = _pair_counts(forest)
    betweenness = np.array([pairs_through[node] for node in forest]) / max(math.comb(max(size - 1, 0), 2), 1)
    metrics = {"acb": float(degrees @ betweenness) / max(size, 1) * (2 if published else 1)}
    if size < 2 or not nx.is_connected(forest):
        return metrics
    adjacency = nx.to_scipy_sparse_array(forest, dtype=float, format="csr")
    laplacian = sparse.diags_array(degrees) - adjacency
    kappa = (degrees.var() if published else (degrees**2).mean()) / degrees.mean()
    from_anywhere = nx.single_source_shortest_path_length(forest, next(iter(forest)))
    return metrics | {
        "diameter": float(nx.eccentricity(forest, max(from_anywhere, key=from_anywhere.get))),
        "algebraic_connectivity": _second_smallest_eigenvalue(laplacian),
        "critical_fraction": float(1 - 1 / (kappa - 1)) if abs(kappa - 1) > 1e-12 else 0.0,
        "path_length": total_distance / math.comb(size, 2),
        "clustering": float(nx.average_clustering(forest)),
        "spectral_radius": _largest_eigenvalue(laplacian if published else adjacency),
        "natural_connectivity": _natural_connectivity(adjacency),
    }


def _pair_counts(forest: nx.Graph) -> tuple[dict[str, int], int]:
    """How many pairs of other nodes each node lies between, and the sum of all distances."""
    pairs_through, total_distance = {}, 0
    for part in nx.connected_components(forest):
        below = dict.fromkeys(part, 1)
        squares = dict.fromkeys(part, 0)
        for parent, child in reversed(list(nx.bfs_edges(forest, next(iter(part))))):
            below[parent] += below[child]
            squares[parent] += below[child] ** 2
            total_distance += below[child] * (len(part) - below[child])
        for node in part:
            pairs_through[node] = ((len(part) - 1) ** 2 - squares[node] - (len(part) - below[node]) ** 2) // 2
    return pairs_through, total_distance


def _start(size: int) -> np.ndarray:
    return np.random.default_rng(0).random(size)  # a fixed start makes the last digits repeatable


def _second_smallest_eigenvalue(laplacian: sparse.sparray) -> float:
    size = laplacian.shape[0]
    if size <= _LARGEST_DENSE:
        return float(np.linalg.eigvalsh(laplacian.toarray())[1])
    return float(max(linalg.eigsh(laplacian.tocsc(), 2, sigma=-1e-6, v0=_start(size), return_eigenvectors=False)))


def _largest_eigenvalue(matrix: sparse.sparray) -> float:
    size = matrix.shape[0]
    if size <= _LARGEST_DENSE:
        return float(np.linalg.eigvalsh(matrix.toarray())[-1])
    return float(linalg.eigsh(matrix, 1, which="LA", v0=_start(size), return_eigenvectors=False)[0])


def _natural_connectivity(adjacency: sparse.sparray) -> float:
    size = adjacency.shape[0]
    if size <= _LARGEST_DENSE:
        return math.log(np.exp(np.linalg.eigvalsh(adjacency.toarray())).mean())
    # The trace of exp(A) by its series. A tree has no closed walk of odd length, and tr(A^2k) is the square of |A^k|.
    power, total, term, half = sparse.eye_array(size, format="csr"), float(size), math.inf, 0
    while term > 1e-13 * total:
        half += 1
        power = power @ adjacency / math.sqrt(2 * half * (2 * half - 1))
        term = float(power.data @ power.data)
        total += term
    return math.log(total / size)
