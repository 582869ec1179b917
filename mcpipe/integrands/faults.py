"""Points at which a function fails: naming one of them, or finding them all to do without them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Literal

import numpy as np

from mcpipe.core.arrays import Array, are_finite
from mcpipe.errors import SamplingError


class Undefined(SamplingError):
    """Something is undefined at some points. `is_defined` marks the others."""

    is_defined: Array

    @classmethod
    def at(
        cls, is_defined: Array, points: Mapping[str, Array], what: str, advice: str = ""
    ) -> "Undefined":
        """Say `what` is wrong at the first such point."""
        i = int(np.argmin(is_defined))
        where = ", ".join(f"{name} = {_written(x[..., i])}" for name, x in points.items())
        error = cls(f"{what}{' at ' if where else ''}{where}. {advice}".rstrip())
        error.is_defined = is_defined
        return error


def _written(value: Array) -> str:
    return np.array2string(value, threshold=8, separator=", ").removesuffix(".")


@contextmanager
def naming(owner: str) -> Iterator[None]:
    """Put the `owner` in the message of any Undefined that is raised within."""
    try:
        yield
    except Undefined as error:
        error.args = (f"{owner} is undefined: {error}",)
        raise


def require_finite(values: Array, points: Mapping[str, Array], what: str, advice: str = "") -> None:
    """Fail at the first value that is not finite. Dropping or redrawing it would add bias."""
    if not are_finite(values):
        rows = np.atleast_2d(values)
        is_defined = np.isfinite(rows).all(axis=0)
        first = rows[:, np.argmin(is_defined)]
        raise Undefined.at(is_defined, points, f"{what} is {first[~np.isfinite(first)][0]}", advice)


def signals(event: Literal["over", "under"], compute: Callable[[], object]) -> bool:
    """Whether NumPy meets an overflow, or an underflow, while it computes."""
    events: list[str] = []
    modes: dict[str, Any] = {event: "call"}
    with np.errstate(call=lambda kind, _: events.append(kind), **modes), suppress(SamplingError):
        compute()
    return bool(events)


def nan_at_faults(evaluate: Callable[[Array], Array], points: Array, rows: int) -> Array:
    """Give `rows` values for each column of `points`, with NaN where the evaluation fails."""
    try:
        return evaluate(points)
    except Undefined as error:
        parts = [np.flatnonzero(error.is_defined)]
    except SamplingError as error:
        if not error.raised:
            raise
        # A Python function that raises does not say at which point, so the points are halved.
        count = points.shape[1]
        parts = np.array_split(np.arange(count), 2) if count > 1 else []
    values = np.full((rows, points.shape[1]), np.nan)
    for part in filter(len, parts):
        values[:, part] = nan_at_faults(evaluate, points[:, part], rows)
    return values


def finite_logs(evaluate: Callable[[Array], Array], points: Array) -> Array:
    """Give -∞ wherever a log fails or is not finite."""
    logs = nan_at_faults(evaluate, points, 1)[0]
    return np.where(np.isfinite(logs), logs, -np.inf)
