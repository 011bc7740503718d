"""Numbers that hold one value for each of `LANES` states, so that one instruction works on all of them.

The functions here say in NumPy what each operation means, and that is what runs under `NUMBA_DISABLE_JIT=1`.
`simd.py` compiles them, and the arithmetic operators, to vector instructions. A set of lanes is an integer's bits.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import register_jitable

LANES = 8
ALL = (1 << LANES) - 1
Lanes = Any  # real or complex
Store = Any  # complex lanes in memory: an array of (count, real or imaginary, lane)

_BITS = 1 << np.arange(LANES)


@register_jitable  # type: ignore[untyped-decorator]
def new_store(count: int) -> Store:
    """Zeros that start on a cache line."""
    size = count * 2 * LANES
    memory = np.zeros(size + 8)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8
    return memory[skip : skip + size].reshape((count, 2, LANES))


def get(store: Store, index: int) -> Lanes:
    return store[index, 0] + 1j * store[index, 1]


def put(store: Store, index: int, value: Lanes) -> None:
    store[index, 0], store[index, 1] = np.real(value), np.imag(value)


def spread(value: complex) -> Lanes:
    return np.full(LANES, value)


def pick(value: Lanes, lane: int) -> Any:
    return value[lane]


def real(value: Lanes) -> Lanes:
    return value.real


def imag(value: Lanes) -> Lanes:
    return value.imag


def conj(value: Lanes) -> Lanes:
    return value.conjugate()


def squared(value: Lanes) -> Lanes:
    """The square of the magnitude."""
    return value.real**2 + value.imag**2


def root(value: Lanes) -> Lanes:
    return np.sqrt(value)


def raised(value: Lanes, exponent: float) -> Lanes:
    return value**exponent


def above(first: Lanes, second: Lanes) -> int:
    """The lanes in which the first is greater; never one that is not a number."""
    return int(_BITS[first > second].sum())


def where(lanes: int, inside: Lanes, outside: Lanes) -> Lanes:
    return np.where(lanes & _BITS, inside, outside)
