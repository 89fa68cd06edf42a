"""Matrices as lists of rows, whose entries may be numbers, arrays of draws or traced symbols."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

type Matrix = list[list[Any]]


def dot(first: Sequence[Any], second: Sequence[Any]) -> Any:
    return sum(a * b for a, b in zip(first, second, strict=True))


def multiply(first: Matrix, second: Matrix) -> Matrix:
    return [[dot(row, column) for column in zip(*second, strict=True)] for row in first]


def inverse(matrix: Matrix) -> Matrix:
    """Gauss-Jordan elimination. The matrices here are diagonally dominant, so it needs no pivoting."""
    size = len(matrix)
    rows = [[*row, *(float(i == j) for j in range(size))] for i, row in enumerate(matrix)]
    for i in range(size):
        scale = 1 / rows[i][i]
        rows[i] = [entry * scale for entry in rows[i]]
        for j in set(range(size)) - {i}:
            rows[j] = [a - rows[j][i] * b for a, b in zip(rows[j], rows[i], strict=True)]
    return [row[size:] for row in rows]


def flow_matrix(size: int, moves: Mapping[tuple[int, int], Any], exits: Sequence[Any]) -> Matrix:
    """The A of x' = A x, from the rate of each move (from, to) and of leaving altogether."""
    matrix: Matrix = [[-exits[i] if i == j else 0.0 for j in range(size)] for i in range(size)]
    for (origin, target), rate in moves.items():
        matrix[target][origin] = matrix[target][origin] + rate
        matrix[origin][origin] = matrix[origin][origin] - rate
    return matrix


def stack(entries: Sequence[Any]) -> np.ndarray:
    """Numbers and arrays of draws as one array, with the entries along its last axis."""
    return np.stack(np.broadcast_arrays(*entries), axis=-1).astype(float)
