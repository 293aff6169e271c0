"""The least level at which each test is rejected, for all levels in one pass.

At a level α, and among r rejections, a test can pass in two ways. It passes its ladder
if its cost is at most α and its need at most r. It passes the floor if its ratio to
the floor is at most αr. The rejections are the largest set whose members all pass.
"""

import numpy as np

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Bools, Floats, Ints

_NEED, _COST, _FLOOR = 0, 1, 2


@kernel
def _lower_the_level(keys: Floats, orders: Ints, lost: Bools, adjusted: Floats) -> None:
    """Start with every test rejected, and take away the ways to pass, dearest first."""
    left, level = adjusted.size, 1.0
    next_need = next_cost = next_floor = 0
    while left:
        need, cost, floor = 0.0, -1.0, -1.0  # Unless any are left.
        if next_need < adjusted.size:
            need = keys[_NEED, orders[_NEED, next_need]]
        if next_cost < adjusted.size:
            cost = keys[_COST, orders[_COST, next_cost]]
        if next_floor < adjusted.size:
            floor = keys[_FLOOR, orders[_FLOOR, next_floor]] / left
        if need > left:
            j, way = orders[_NEED, next_need], 0
            next_need += 1
        elif cost > floor:
            j, way, level = orders[_COST, next_cost], 0, min(level, cost)
            next_cost += 1
        else:
            j, way, level = orders[_FLOOR, next_floor], 1, min(level, floor)
            next_floor += 1
        if lost[j, 1 - way] and not lost[j, way]:
            adjusted[j] = level
            left -= 1
        lost[j, way] = True


def adjusted_p_values(needs: Floats, costs: Floats, floor_ratios: Floats) -> Floats:
    keys, adjusted = np.stack([needs, costs, floor_ratios]), np.empty(needs.size)
    lost = np.zeros((needs.size, 2), dtype=bool)
    _lower_the_level(keys, np.argsort(-keys, axis=1), lost, adjusted)
    return adjusted
