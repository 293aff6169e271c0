"""The one search, for events in a series and for predictors in a regression."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

Pick = TypeVar("Pick")

# A search that raises one score at each step cannot cycle. One that only nearly does,
# as when the scale is fitted along the way, is cut off after this many rounds.
_MOST_ROUNDS = 20


class Directions(Protocol[Pick]):
    """The candidate directions, scored given those that are held."""

    def best(self, instead_of: Pick | None) -> Pick | None:
        """The best candidate, or None if the odds do not favour one more.

        `instead_of` has just been released. Only its rivals need be looked at.
        """

    def hold(self, pick: Pick) -> None: ...

    def release(self, pick: Pick) -> None: ...


def search(directions: Directions[Pick], held: Iterable[Pick] = ()) -> list[Pick]:
    """Add picks, then move or drop each, until nothing changes.

    `held` lists the picks that `directions` holds already.
    """
    picks = list(held)
    for _ in range(_MOST_ROUNDS):
        while (new := directions.best(None)) is not None:
            directions.hold(new)
            picks.append(new)
        again = [_pick_again(directions, pick) for pick in picks]
        if again == picks:
            break
        picks = [pick for pick in again if pick is not None]
    return picks


def _pick_again(directions: Directions[Pick], pick: Pick) -> Pick | None:
    directions.release(pick)
    new = directions.best(pick)
    if new is not None:
        directions.hold(new)
    return new
