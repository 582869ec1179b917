"""The mathematics that a label may hold between $ signs.

It is parsed, not passed on. What parses is safe and valid in LaTeX and in figures, and can be
written as HTML or plain text. What does not, such as `$\\input{x}$`, is shown as it was typed.
"""

import html
import re
import unicodedata
from typing import NamedTuple

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_GREEK += " upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"


def _greek(name: str) -> str:
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


SYMBOLS = {name: _greek(name) for name in _GREEK.split()} | {
    "times": "×",
    "cdot": "·",
    "pm": "±",
    "leq": "≤",
    "geq": "≥",
    "neq": "≠",
    "approx": "≈",
    "infty": "∞",
    "int": "∫",
    "sum": "∑",
    "prod": "∏",
    "in": "∈",
    "to": "→",
    "sim": "∼",
    "partial": "∂",
    "ell": "ℓ",
    "mid": "∣",
    "ldots": "…",
    "propto": "∝",
    "dagger": "†",
    "varphi": "ϕ",
    "varepsilon": "ϵ",
    "ast": "∗",
    "star": "⋆",
    "circ": "∘",
    "nabla": "∇",
    "langle": "⟨",
    "rangle": "⟩",
    "cap": "∩",
    "cup": "∪",
    "equiv": "≡",
    "cdots": "⋯",
}
_SHORT = {"le": "leq", "ge": "geq", "ne": "neq", "dots": "ldots", "rightarrow": "to"}
_SHORT |= {"text": "mathrm", "operatorname": "mathrm", "mathbb": "mathbf", "tfrac": "frac"}
_SPACES = {",": " ", ";": " ", " ": " ", "!": "", "quad": " ", "{": "{", "}": "}", "%": "%"}
_OPERATORS = (
    *("exp", "log", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan"),
    *("min", "max", "lim", "sup", "inf", "det", "Pr"),
)
_ACCENTS = {"hat": "\u0302", "bar": "\u0304", "tilde": "\u0303", "overline": "\u0305"}
_FONTS = ("mathrm", "mathbf", "mathit", "mathcal")
_COMMAND_OF = {symbol: name for name, symbol in SYMBOLS.items()}
_RAISED = str.maketrans("0123456789+−()n", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿ")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
#: A larger formula is shown as typed, since the parsers here and in Matplotlib are recursive.
_MOST_TOKENS, _MOST_BRACES = 200, 30


class Mathematics(NamedTuple):
    tex: str
    html: str
    text: str


def _joined(parts: list[Mathematics]) -> Mathematics:
    return Mathematics(*("".join(part[i] for part in parts) for i in range(3)))


def parse_mathematics(source: str) -> Mathematics | None:
    source = re.sub(r"\\(left|right)(?![a-zA-Z])", "", source)
    tokens = re.findall(r"\\[a-zA-Z]+|\\.|\S", source, re.DOTALL)[::-1]
    try:
        parsed = _sequence(tokens) if len(tokens) <= _MOST_TOKENS else None
    except (ValueError, IndexError):
        return None
    return parsed if parsed and parsed.text.strip() and not tokens else None


def _sequence(tokens: list[str]) -> Mathematics:
    parts: list[Mathematics] = []
    while tokens and tokens[-1] != "}":
        base = Mathematics("", "<mrow></mrow>", "") if tokens[-1] in "^_'" else _atom(tokens)
        parts.append(_with_scripts(base, tokens))
    return _joined(parts)


def _with_scripts(base: Mathematics, tokens: list[str]) -> Mathematics:
    scripts: dict[str, str] = {}
    tex, markup, text = base
    while tokens and tokens[-1] in "^_'":
        sign = tokens.pop()
        inner = Mathematics(r"\prime", "<mo>′</mo>", "′") if sign == "'" else _atom(tokens)
        sign, tag, small = ("_", "sub", _LOWERED) if sign == "_" else ("^", "sup", _RAISED)
        if tag in scripts:
            raise ValueError
        scripts[tag], fits = inner.html, all(ord(char) in small for char in inner.text)
        tex += f"{sign}{{{inner.tex}}}"
        text += inner.text.translate(small) if fits else sign + _bracketed(inner.text)
    if scripts:
        tags = sorted(scripts)
        markup = _element(f"m{''.join(tags)}", markup + "".join(scripts[tag] for tag in tags))
    return Mathematics(tex, markup, text + " " * (base.text in ("∫", "∑", "∏")))


def _element(tag: str, inner: str, attribute: str = "") -> str:
    """The HTML is MathML, which a browser typesets by itself."""
    return f"<{tag}{attribute and ' ' + attribute}>{inner}</{tag}>"


def _token(text: str) -> str:
    if text.isalpha() or text in "∞∂∇":
        return _element("mi", text, 'mathvariant="normal"' if text in "ΓΔΘΛΞΠΣΦΨΩ" else "")
    if text[0].isdigit() or text == ".":
        return _element("mn", text)
    return _element("mo", html.escape(text), 'stretchy="false"' if text in "()[]{}|" else "")


def _bracketed(text: str) -> str:
    return text if len(text) == 1 or text.isalnum() else f"({text})"


def _atom(tokens: list[str]) -> Mathematics:
    token = tokens.pop()
    if token == "{":
        inner = _sequence(tokens)
        if tokens.pop() != "}" or not inner.text.strip() or inner.tex.count("{") > _MOST_BRACES:
            raise ValueError
        return Mathematics(f"{{{inner.tex}}}", _element("mrow", inner.html), inner.text)
    if token in _COMMAND_OF or token.startswith("\\"):
        name = _COMMAND_OF.get(token) or token[1:]
        return _command(_SHORT.get(name, name), tokens)
    if not re.fullmatch(r"[-−A-Za-z0-9+*/=<>()\[\]|,.;:!]", token):
        raise ValueError
    text = f" {token} " if token in "=<>" else token.replace("-", "−")
    return Mathematics(token.replace("−", "-"), _token(text.strip()), text)


def _command(name: str, tokens: list[str]) -> Mathematics:
    if name in SYMBOLS or name in _SPACES or name in _OPERATORS:
        text = SYMBOLS.get(name) or _SPACES.get(name, name)
        markup = _token(text) if text.strip() else _element("mtext", "\u2009" * len(text))
        return Mathematics(f"\\{name}" + " " * name.isalpha(), markup, text)
    if name not in ("frac", "sqrt", *_ACCENTS, *_FONTS):
        raise ValueError
    first = _atom(tokens)
    tex = f"{{\\{name}{{{first.tex}}}}}"
    if name == "frac":
        second = _atom(tokens)
        text = f"{_bracketed(first.text)}/{_bracketed(second.text)}"
        markup = _element("mfrac", first.html + second.html)
        return Mathematics(f"{tex[:-1]}{{{second.tex}}}}}", markup, text)
    if name == "sqrt":
        return Mathematics(tex, _element("msqrt", first.html), f"√{_bracketed(first.text)}")
    if mark := _ACCENTS.get(name):
        above = _element("mo", {"hat": "^", "tilde": "~"}.get(name, "¯"))
        return Mathematics(
            tex, _element("mover", first.html + above, 'accent="true"'), first.text + mark
        )
    is_word = name in ("mathrm", "mathbf") and first.text.replace(" ", "").isalnum()
    return Mathematics(tex, _element("mtext", first.text) if is_word else first.html, first.text)
