"""The graph metrics behind TRI, for networks of any size that are radial or have a few loops."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Literal

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

Convention = Literal["standard", "published"]

_LARGEST_DENSE = 400  # buses


def topology_metrics(graph: nx.Graph, convention: Convention = "standard") -> dict[str, float]:
    """A network in several parts has only `acb`, and so no TRI."""
    size = len(graph)
    published = convention == "published"
    degrees = np.array([degree for _, degree in graph.degree], dtype=float)
    pairs_through, total_distance = _pair_counts(graph)
    betweenness = np.array([pairs_through[node] for node in graph]) / max(math.comb(max(size - 1, 0), 2), 1)
    metrics = {"acb": float(degrees @ betweenness) / max(size, 1) * (2 if published else 1)}
    if size < 2 or not nx.is_connected(graph):
        return metrics
    adjacency = nx.to_scipy_sparse_array(graph, dtype=float, format="csr")
    laplacian = sparse.diags_array(degrees) - adjacency
    kappa = (degrees.var() if published else (degrees**2).mean()) / degrees.mean()
    return metrics | {
        "diameter": float(nx.diameter(graph, usebounds=True)),
        "algebraic_connectivity": _second_smallest_eigenvalue(laplacian),
        "critical_fraction": float(1 - 1 / (kappa - 1)) if abs(kappa - 1) > 1e-12 else 0.0,
        "path_length": total_distance / math.comb(size, 2),
        "clustering": float(nx.average_clustering(graph)),
        "spectral_radius": _largest_eigenvalue(laplacian if published else adjacency),
        "natural_connectivity": _natural_connectivity(adjacency),
    }


def _pair_counts(graph: nx.Graph) -> tuple[dict[str, float], float]:
    """How many pairs of other nodes each node lies between, and the sum of all distances.

    Trees are folded up from their leaves, so only the nodes on loops and between them need a search.
    """
    pairs_through: dict[str, float] = {}
    total_distance = 0.0
    for part in nx.connected_components(graph):
        below, squares = dict.fromkeys(part, 1), dict.fromkeys(part, 0)
        core = {node: dict.fromkeys(graph[node]) for node in graph if node in part}
        leaves = [node for node in core if len(core[node]) == 1]
        for leaf in leaves:
            if len(core[leaf]) == 1:
                (parent,) = core.pop(leaf)
                del core[parent][leaf]
                below[parent] += below[leaf]
                squares[parent] += below[leaf] ** 2
                total_distance += below[leaf] * (len(part) - below[leaf])
                if len(core[parent]) == 1:
                    leaves.append(parent)
        for node in part:
            pairs_through[node] = ((len(part) - 1) ** 2 - squares[node] - (len(part) - below[node]) ** 2) // 2
        for start in core:
            for node, distance, beyond in _dependencies(core, start, below):
                pairs_through[node] += below[start] * beyond / 2
                total_distance += below[start] * below[node] * distance / 2
    return pairs_through, total_distance


def _dependencies(
    beside: Mapping[str, Collection[str]], start: str, weight: Mapping[str, int]
) -> Iterator[tuple[str, int, float]]:
    """Each other node, its distance, and the weight that shortest ways from `start` reach through it, by Brandes."""
    distance, ways, order = {start: 0}, {start: 1}, [start]
    for near in order:
        for far in beside[near]:
            if far not in distance:
                distance[far], ways[far] = distance[near] + 1, 0
                order.append(far)
            if distance[far] == distance[near] + 1:
                ways[far] += ways[near]
    beyond = dict.fromkeys(order, 0.0)
    for far in order[:0:-1]:
        for near in beside[far]:
            if distance[near] == distance[far] - 1:
                beyond[near] += ways[near] / ways[far] * (weight[far] + beyond[far])
        yield far, distance[far], beyond[far]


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
    # The trace of exp(A) by its series: tr(A^2k) is the square of |A^k|, and tr(A^(2k-1)) is A^(k-1) dot A^k.
    power, total, term, half = sparse.eye_array(size, format="csr"), float(size), math.inf, 0
    while term > 1e-13 * total:
        half += 1
        step = math.sqrt(2 * half * (2 * half - 1))
        before, power = power, power @ adjacency / step
        term = float(power.data @ power.data)
        total += term + float(before.multiply(power).sum()) * step / (2 * half - 1)
    return math.log(total / size)
