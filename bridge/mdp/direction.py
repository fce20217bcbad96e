"""Who wants a value high, and who wants it low."""

from enum import Enum


class Direction(Enum):
    """What a player, the robot or nature, does to a value."""

    MINIMISE = -1
    MAXIMISE = 1

    @property
    def sign(self) -> int:
        """Multiplied by this, a value is one that the player maximises."""
        return self.value

    @property
    def opposite(self) -> "Direction":
        """What the same player does to the value's negation."""
        return Direction(-self.value)
