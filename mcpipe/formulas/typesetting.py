"""A formula in TeX, as it was typed and not as it was compiled."""

import re

from mcpipe.errors import InputError
from mcpipe.formulas.syntax import FormulaError, Node, parse

_LONGEST = 160
_OR, _AND, _COMPARISON, _SUM, _QUOTIENT, _PRODUCT, _POWER, _ATOM = range(8)
_SIGNS = {"<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq"}
_GREEK = "alpha beta gamma delta epsilon theta kappa lambda mu nu pi rho sigma tau phi omega"
_NAMES = {name: f"\\{name} " for name in _GREEK.split()} | {"inf": r"\infty "}
_FUNCTIONS = {name: f"\\{name}" for name in ("exp", "log", "sin", "cos", "tan", "min", "max")}
_FUNCTIONS |= {"dnorm": r"\varphi", "pnorm": r"\Phi"}


def to_tex(text: str, as_factor: bool = False) -> str | None:
    """Give None for text that is no formula, or one too long to read in a line."""
    try:
        least = _QUOTIENT if as_factor else _SUM
        return _value(parse(text), least).strip() if len(text) <= _LONGEST else None
    except (FormulaError, InputError, RecursionError):
        return None


def _value(node: Node, least: int) -> str:
    """Put it in brackets if it binds less tightly than `least`. An event becomes its indicator."""
    tex, binding = _bare(node)
    if binding <= _COMPARISON and least > _COMPARISON:
        return rf"\mathbf{{1}}\{{{tex}\}}"
    return f"({tex})" if binding < least else tex


def _bare(node: Node) -> tuple[str, int]:
    text, children = node.text, node.children
    match node.kind:
        case "number":
            mantissa, _, exponent = text.lower().replace("_", "").partition("e")
            return (
                (rf"{mantissa} \times 10^{{{int(exponent)}}}", _PRODUCT)
                if exponent
                else (mantissa, _ATOM)
            )
        case "name":
            return _name(text), _ATOM
        case "index":
            return f"{{{_value(children[0], _ATOM)}}}_{{{_value(children[1], _SUM)}}}", _POWER
        case "call":
            return _call(text, children)
        case "operator":
            return _operation(text, children)
    raise FormulaError(node, "this has no form in TeX.")


def _name(text: str) -> str:
    if text in _NAMES or len(text) == 1:
        return _NAMES.get(text, text)
    if numbered := re.fullmatch(r"([A-Za-z])(\d+)", text):
        return f"{{{numbered[1]}_{{{numbered[2]}}}}}"
    return rf"\mathrm{{{text.replace('_', chr(92) + ',')}}}"


def _call(name: str, children: tuple[Node, ...]) -> tuple[str, int]:
    inner = ", ".join(_value(child, _SUM) for child in children)
    if name == "exp" and len(inner) < 24:
        return f"e^{{{inner}}}", _POWER
    special = {"sqrt": rf"\sqrt{{{inner}}}", "abs": f"|{inner}|"}
    return special.get(name) or f"{_FUNCTIONS.get(name) or _name(name)}({inner})", _ATOM


def _operation(sign: str, children: tuple[Node, ...]) -> tuple[str, int]:
    a, b = children[0], children[-1]
    if sign == "and" and a.text in _SIGNS and b.text in _SIGNS and a.children[1] is b.children[0]:
        return f"{_value(a, _OR)} {_SIGNS[b.text]} {_value(b.children[1], _SUM)}", _AND
    match sign:
        case "negate":
            return f"-{_value(a, _QUOTIENT)}", _SUM
        case "not":
            return rf"\mathrm{{not}}\, {_value(a, _COMPARISON)}", _AND
        case "and" | "or":
            binding = _AND if sign == "and" else _OR
            return rf"{_value(a, binding)}\; \mathrm{{{sign}}}\; {_value(b, binding)}", binding
        case "+" | "-":
            return f"{_value(a, _SUM)} {sign} {_value(b, _QUOTIENT)}", _SUM
        case "*":
            left, right = _value(a, _PRODUCT), _value(b, _PRODUCT)
            is_run_on = re.match(r"[\d.]|\\mathrm", right) or re.search(r"\\mathrm\{[^}]*\}$", left)
            return left + (r" \cdot " if is_run_on else r"\, ") + right, _PRODUCT
        case "/":
            return f"{_value(a, _QUOTIENT)} / {_value(b, _POWER)}", _QUOTIENT
        case "^":
            base = _value(a, _POWER if a.kind == "index" else _ATOM)
            return f"{base}^{{{_value(b, _SUM)}}}", _POWER
    return f"{_value(a, _SUM)} {_SIGNS[sign]} {_value(b, _SUM)}", _COMPARISON
