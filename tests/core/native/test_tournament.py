import numpy as np
import pytest

from bsdlib._core.native.tournament import (
    clear,
    leader,
    new_tournament,
    replay,
    withdraw,
)


@pytest.mark.parametrize("n", [1, 31, 32, 33, 256, 257, 2048, 2049, 20_000])
def test_the_leader_is_the_first_maximum_through_any_changes(n):
    rng, board = np.random.default_rng(n), new_tournament(n)
    board.tree[:] = np.inf  # Whatever `clear` misses would win.
    clear(board)
    assert leader(board, 0.0) == -1
    for _ in range(200):
        start, stop = np.sort(rng.integers(0, n + 1, 2))
        board.values[start:stop] = rng.integers(-n, n, stop - start)
        replay(board, start, stop)
        for position in (rng.integers(n), board.values.argmax()):
            withdraw(board, position)
            expected = board.values.argmax() if board.values.max() > -np.inf else -1
            assert leader(board, 0.0) == expected
