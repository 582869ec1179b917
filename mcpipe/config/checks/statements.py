"""Writing an integrand's definition back as text."""

import re
from collections.abc import Mapping
from typing import Any

from mcpipe.config.checks.variables import by_name


def shown(value: Any) -> str:
    """Write a value as text, even a function or a SciPy distribution from Python."""
    value = value.get("call") if isinstance(value, Mapping) else value
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if hasattr(value, "dist"):
        keywords = (f"{key}={item}" for key, item in value.kwds.items())
        return f"scipy.stats.{value.dist.name}({', '.join([*map(str, value.args), *keywords])})"
    if isinstance(value, str | int | float):
        return str(value)
    return getattr(value, "__name__", type(value).__name__)


def statement(entry: Mapping[str, Any], quantity: str | None) -> str:
    """What is integrated, in the user's own terms."""
    if "simulate" in entry:
        simulation = f"the simulation {shown(entry['simulate'])}"
        return (
            f"{quantity}, of the means of {simulation}" if quantity else f"the mean of {simulation}"
        )
    over, dims = by_name(entry["over"]), entry.get("dim", {})
    dims = dims if isinstance(dims, Mapping) else dict.fromkeys(over, dims)
    intervals = [name for name, domain in over.items() if shown(domain).startswith("[")]

    def integral(f: Any, form: str = "{}") -> str:
        is_formula = isinstance(f, str | int | float)
        text = form.format(shown(f) if is_formula else f"{shown(f)}({', '.join(over)})")
        text = f"E[{text}]" if len(intervals) < len(over) else text
        return f"∫ {text} {' '.join(f'd{name}' for name in intervals)}" if intervals else text

    if "log_f" in entry:
        body = f"log {integral(entry['log_f'], 'exp({})')}"
    elif not quantity:
        body = integral(entry["f"])
    elif isinstance(outputs := entry["outputs"], Mapping) and list(outputs) != ["call"]:
        used = (name for name in outputs if name in re.findall(r"\w+", quantity))
        body = f"{quantity}, for {' and '.join(f'{k} = {integral(outputs[k])}' for k in used)}"
    else:
        body = f"{quantity}, of {integral(outputs)}"
    clauses = [
        f"{name} {'in' if name in intervals else '~'} {shown(domain)}"
        + (f" in each of {dims[name]} coordinates" if name in dims else "")
        for name, domain in over.items()
    ]
    clauses += [f"{name} = {formula}" for name, formula in entry.get("let", {}).items()]
    return f"{body}, where {'; '.join(clauses)}"


def as_data(value: Any) -> Any:
    """Convert a value to the types that JSON and YAML can hold."""
    if isinstance(value, Mapping):
        return {key: as_data(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_data(item) for item in value]
    return value if isinstance(value, str | int | float | None) else shown(value)
