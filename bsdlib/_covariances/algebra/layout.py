"""Square blocks stored end to end in one flat array. A dense matrix is one block."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Ints, Reals


class Layout(NamedTuple):
    starts: Ints  # Block k holds the tests starts[k]:starts[k + 1],
    offsets: Ints  # and its entries, row by row, are flat[offsets[k]:offsets[k + 1]].
    owners: Ints  # The block of each test.

    @property
    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]


def new_layout(sizes: Ints) -> Layout:
    padded = np.concatenate([[0], sizes])
    owners = np.arange(sizes.size).repeat(sizes)
    return Layout(padded.cumsum(), (padded * padded).cumsum(), owners)


def block_of(layout: Layout, flat: Reals, k: int) -> Reals:
    """A view of block k."""
    size = layout.starts[k + 1] - layout.starts[k]
    return flat[layout.offsets[k] : layout.offsets[k + 1]].reshape(size, size)


@kernel
def extent(layout: Layout, k: int) -> tuple[int, int, int]:
    """The first test of block k, its size, and the offset of its entries."""
    return layout.starts[k], layout.starts[k + 1] - layout.starts[k], layout.offsets[k]


def diagonal_offsets(layout: Layout) -> Ints:
    sizes = layout.sizes
    origins = layout.offsets[:-1] - layout.starts[:-1] * (sizes + 1)
    offsets = np.arange(layout.owners.size)
    offsets *= (sizes + 1).repeat(sizes)
    offsets += origins.repeat(sizes)
    return offsets


def stacks(layout: Layout, flat: Reals) -> Iterator[tuple[Ints, Reals]]:
    """For each block size, the blocks' positions and the blocks as a 3-D array."""
    sizes = layout.sizes
    for size in np.unique(sizes[sizes > 0]):
        members = np.flatnonzero(sizes == size)
        entries = flat
        if members.size < sizes.size:
            entries = flat[layout.offsets[members, None] + np.arange(size * size)]
        positions = layout.starts[members, None] + np.arange(size)
        yield positions, entries.reshape(-1, size, size)
