"""Bit planes: a few flags for each cell of a grid, at one bit each. A cell is its flat index.

A word holds 64 cells, so a cell's flag is in word `cell >> 6`, at bit `cell & 63`.
"""

import numpy as np
from numpy.typing import NDArray

from relayscout.world.grid import Indices, Mask
from relayscout.world.jit import kernel
from relayscout.world.sparse import sparse_zeros

Bits = NDArray[np.int64]  # [word, plane], with 64 cells in a word


def blank_planes(cells: int, planes: int = 1) -> Bits:
    return sparse_zeros((cells // 64 + 1, planes), np.int64)


def unpack(bits: Bits, plane: int, shape: tuple[int, ...]) -> Mask:
    """One plane, as a mask of the grid's shape."""
    as_bytes = bits[:, plane].astype("<i8").view(np.uint8)
    return np.unpackbits(as_bytes, count=shape[0] * shape[1], bitorder="little").view(np.bool_).reshape(shape)


def pack(mask: Mask) -> NDArray[np.int64]:
    """A mask of the grid's shape, as the words of one plane."""
    as_bytes = np.packbits(mask.ravel(), bitorder="little")
    words = mask.size // 64 + 1
    return np.pad(as_bytes, (0, 8 * words - len(as_bytes))).view("<i8")


def has_each(bits: Bits, plane: int, cells: Indices) -> Mask:
    words = bits[cells >> 6, plane]
    return (words >> (cells & 63)) & 1 == 1


@kernel
def has(bits: Bits, plane: int, cell: int) -> bool:
    word = bits[cell >> 6, plane]
    return (word >> (cell & 63)) & 1 == 1


@kernel
def put(bits: Bits, plane: int, cell: int, value: bool) -> None:
    bit = 1 << (cell & 63)
    word = bits[cell >> 6, plane]
    bits[cell >> 6, plane] = (word | bit) if value else (word & ~bit)


@kernel
def put_each(bits: Bits, plane: int, cells: Indices, value: bool) -> None:
    for cell in cells:
        put(bits, plane, cell, value)


@kernel
def lowest_bit(word: int) -> int:
    """The place of the lowest bit that is set. The compiler turns this loop (Kernighan's) into one instruction."""
    below = (word & -word) - 1  # all the bits below the lowest that is set
    count = 0
    while below:
        below &= below - 1
        count += 1
    return count
