"""The names of what a target gives at each point."""

from typing import Literal, NamedTuple


class Column(NamedTuple):
    """A control is centred, so its mean is 0. `centre` is what was taken off it, or None for one
    that is the difference of two values.
    """

    role: Literal["value", "output", "weight", "control"]
    name: str = ""
    centre: float | None = 0.0


VALUE, WEIGHT = Column("value"), Column("weight")
