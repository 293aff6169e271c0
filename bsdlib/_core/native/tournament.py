"""The position of the largest of n changing values, in O(log n) a change."""

from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats

# A leaf covers a few cache lines of values, and a node's children fill one. At ten
# million values, the time goes to cache misses.
_LEAF, _FAN = 32, 8


class Tournament(NamedTuple):
    values: Floats
    tree: Floats  # Of maxima. The root is 1, and node k has children from _FAN * k.


def new_tournament(n: int) -> Tournament:
    leaves = 1
    while leaves * _LEAF < n:
        leaves *= _FAN
    return Tournament(np.empty(n), np.empty(2 * leaves))


@kernel
def clear(board: Tournament) -> None:
    board.values[:] = -np.inf
    level, used = board.tree.size // 2, board.values.size // _LEAF
    while level:
        board.tree[level : level + used + _FAN] = -np.inf
        level, used = level // _FAN, used // _FAN


@kernel
def _largest(values: Floats, start: int, count: int) -> float:
    part = values[start : start + count]
    a = b = c = d = -np.inf
    if part.size == count:  # Four running maxima, so none waits for another.
        for k in range(0, count, 4):
            a, b = max(a, part[k]), max(b, part[k + 1])
            c, d = max(c, part[k + 2]), max(d, part[k + 3])
    else:
        for value in part:
            a = max(a, value)
    return max(max(a, b), max(c, d))


@kernel
def replay(board: Tournament, start: int, stop: int) -> None:
    """Bring the tree up to date after values[start:stop] changed."""
    if start >= stop:
        return
    values, tree = board
    leaves = tree.size // 2
    first, last = leaves + start // _LEAF, leaves + (stop - 1) // _LEAF
    for node in range(first, last + 1):
        tree[node] = _largest(values, (node - leaves) * _LEAF, _LEAF)
    while first > 1:
        first, last = first // _FAN, last // _FAN
        for node in range(first, last + 1):
            tree[node] = _largest(tree, _FAN * node, _FAN)


@kernel
def withdraw(board: Tournament, position: int) -> None:
    leaf = board.tree.size // 2 + position // _LEAF
    led_its_leaf = board.values[position] == board.tree[leaf]
    board.values[position] = -np.inf
    if led_its_leaf:
        replay(board, position, position + 1)


@kernel
def leader(board: Tournament, tie: float) -> int:
    """The first position within a relative `tie` of the largest value, or -1."""
    values, tree = board
    if tree[1] == -np.inf:
        return -1
    enough = tree[1] - tie * abs(tree[1])
    leaves = tree.size // 2
    node = 1
    while node < leaves:
        node *= _FAN
        while tree[node] < enough:
            node += 1
    position = (node - leaves) * _LEAF
    while values[position] < enough:
        position += 1
    return position
