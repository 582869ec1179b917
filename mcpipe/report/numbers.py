"""Numbers with the digits that their uncertainty supports: 0.13938(6) is 0.13938 ± 0.00006."""

import math
from dataclasses import dataclass
from decimal import Decimal

RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Number:
    """`whole` and `rest` meet at the decimal point, where a column aligns them."""

    whole: str
    rest: str = ""
    exponent: int | None = None

    @property
    def typed(self) -> str:
        power = "" if self.exponent is None else f"e{self.exponent}"
        return (self.whole + self.rest + power).replace("−", "-").replace("∞", "inf")

    @property
    def tail(self) -> str:
        return self.rest + (
            "" if self.exponent is None else f"×10{str(self.exponent).translate(RAISED)}"
        )

    def __str__(self) -> str:
        return self.whole + self.tail


def _order(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def last_place(value: float, error: float | None, digits: int) -> int:
    """The power of ten of the last digit worth showing: the error's first, or second after a 1."""
    if not error or not math.isfinite(error):
        return _order(value or 1) - digits + 1
    place = _order(error) - (error / 10.0 ** _order(error) < 1.95)
    return max(place, _order(value or error) - 14)


def measured(value: float, error: float | None = None, digits: int = 4) -> Number:
    """Round a value to its error, or without one to `digits` significant digits at most."""
    if math.isinf(value) or not (value or error):
        return Number("0" if not value else "∞" if value > 0 else "−∞")
    place = last_place(value, error, digits)
    if not error or not math.isfinite(error):
        return at_place(value, place, trimmed=True)
    return at_place(value, place, max(1, round(Decimal(error).scaleb(-place))))


def at_place(
    value: float, place: int, error_digits: int | None = None, trimmed: bool = False
) -> Number:
    rounded = Decimal(round(Decimal(value).scaleb(-place))).scaleb(place)
    order = rounded.adjusted() if rounded else place
    exponent = order if order < -3 or order > 5 or (place > 0 and error_digits) else None
    text = format(rounded.scaleb(-(exponent or 0)), "f")
    text = text.rstrip("0").rstrip(".") if trimmed and "." in text else text
    whole, point, fraction = text.replace("-", "−").partition(".")
    return Number(whole, point + fraction + (f"({error_digits})" if error_digits else ""), exponent)


def with_interval(value: float, low: float | None, high: float | None) -> tuple[Number, ...]:
    """A ratio and, unless it is exact, its interval, rounded alike."""
    if low is None or high is None or not 0 < low < high < math.inf:
        return (measured(value, digits=3),)
    place = _order(value - low)
    return tuple(at_place(x, min(place, _order(x) - 1)) for x in (value, low, high))


def duration(seconds: float) -> str:
    units = ((3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
    size, unit = next((u for u in units if seconds >= 0.995 * u[0]), units[-1])
    return f"{float(f'{seconds / size:.2g}'):g} {unit}" if seconds else "0 s"
