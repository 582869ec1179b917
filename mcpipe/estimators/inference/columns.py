"""The names of what a target gives at each point."""

from typing import Literal, NamedTuple


class Column(NamedTuple):
    """A control is centred, so its mean is 0. `centre` is the known mean that was taken off it.
    It is None in a combination, whose controls are the differences between its members.
    """

    role: Literal["value", "output", "weight", "control"]
    name: str = ""
    centre: float | None = 0.0


VALUE, WEIGHT = Column("value"), Column("weight")
