"""The grammar of formulas: text in, a tree out. Nothing here evaluates anything."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from mcpipe.errors import InputError

#: Far above what anyone types, and within Python's limit on recursion.
MAX_LENGTH = 10_000
MAX_DEPTH = 100
NO_COMPLEX = "For complex values, give the real and imaginary parts as two outputs."

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS + "⁻", "0123456789-")
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\ufeff]+)
    | (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
    | (?P<superscript>⁻?[{_SUPERSCRIPTS}]+)
    | (?P<name>scipy(?:\.\w+)+|[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*|\.(?i:inf)\b|[∞√])
    | (?P<sign>\*\*|[<>=!]=|&&|\|\||[-+*/^<>()\[\],:=&|−–×·⋅∗÷≤≥≠])""",
    re.VERBOSE,
)
_SPELLINGS = {
    "**": "^",
    "−": "-",
    "–": "-",
    "×": "*",
    "·": "*",
    "⋅": "*",
    "∗": "*",
    "÷": "/",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "π": "pi",
    "√": "sqrt",
    "∞": "inf",
    ".inf": "inf",
    ".Inf": "inf",
    ".INF": "inf",
}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
#: Precedences: a higher number binds more tightly.
_NOT, _COMPARE, _NEGATE = 3, 4, 7
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, _COMPARE)}
_BINDING |= {"+": 5, "-": 5, "*": 6, "/": 6, "^": 8}


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A token or a branch of the tree.

    `kind` is number, name, operator, call, keyword, list, index, slice or stride. The children of
    a stride are its vector, its step, and then the ends that its `text` lists.
    """

    kind: str
    text: str
    column: int
    children: tuple["Node", ...] = ()


class FormulaError(Exception):
    """A mistake at a column of a formula."""

    def __init__(self, node: Node, cause: str) -> None:
        super().__init__(cause)
        self.column = node.column

    def pointing_into(self, text: str) -> InputError:
        start = max(0, self.column - 50)
        excerpt = "".join(c if c.isprintable() else " " for c in text[start : self.column + 20])
        pointer = " " * (self.column - start) + "^"
        return InputError(f"column {self.column + 1}: {self}\n    {excerpt}\n    {pointer}")


def parse(text: str) -> Node:
    """The tree of a formula. Raises FormulaError for text that is not one."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH:,} characters; this has {len(text):,}.")
    parser = _Parser(text)
    try:
        tree = parser.expression()
    except RecursionError:
        raise parser.too_deep() from None
    parser.expect("")
    return tree


def bottom_up(tree: Node) -> Iterator[Node]:
    """Every node once, after its children. A long sum is a deep tree, so this does not recurse."""
    seen: set[Node] = set()
    stack = [(tree, False)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack += [(node, True), *((child, False) for child in reversed(node.children))]


def _tokens(text: str) -> Iterator[Node]:
    column = 0
    while column < len(text):
        match = _TOKEN.match(text, column)
        if match is None:
            raise FormulaError(Node("", "", column), f"{text[column]!r} has no meaning here.")
        kind, word = str(match.lastgroup), _SPELLINGS.get(match[0], match[0])
        if kind == "superscript":
            yield Node("sign", "^", column)
            yield Node("number", word.translate(_FROM_SUPERSCRIPT), column)
        elif kind != "space":
            kind = "sign" if word in ("and", "or", "not") else kind
            yield Node(kind, word.replace("−", "-"), column)
        column = match.end()
    yield Node("end", "", column)


class _Parser:
    """Precedence climbing over the tokens."""

    def __init__(self, text: str) -> None:
        self.tokens = list(_tokens(text))
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> Node:
        return self.tokens[self.position]

    def take(self) -> Node:
        self.position += 1
        return self.tokens[self.position - 1]

    def too_deep(self) -> FormulaError:
        return FormulaError(self.next, f"a formula may be nested {MAX_DEPTH} deep at most.")

    def expect(self, text: str) -> None:
        token, before = self.next, self.tokens[self.position - 1]
        if token.text == text:
            self.position += 1
            return
        if token.text in ("i", "j") and before.kind == "number":
            cause = f"write a product with *. {NO_COMPLEX}"
        elif token.kind in ("name", "number") or token.text == "(":
            cause = f'an operator is missing before "{token.text}". Write a product with *.'
        elif token.text == "," and before.kind == "number":
            cause = "a number has no commas. Write 0.5 and 10000 (or 1e4)."
        elif token.text == "=":
            cause = 'give only the right-hand side, and compare with "==".'
        else:
            cause = f'"{text}" is missing here.' if text else f'"{token.text}" is out of place.'
        raise FormulaError(token, cause)

    def nested(self, binding: int = 0) -> Node:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.too_deep()
        node = self.expression(binding)
        self.depth -= 1
        return node

    def expression(self, binding: int = 0) -> Node:
        left = self.operand()
        while (strength := _BINDING.get(self.next.text, 0)) > binding:
            if strength == _COMPARE:
                left = self.comparisons(left)
                continue
            sign = self.take()
            right = self.nested(_NEGATE) if sign.text == "^" else self.expression(strength)
            left = Node("operator", sign.text, sign.column, (left, right))
        return left

    def comparisons(self, first: Node) -> Node:
        """a < b < c, as a < b and b < c."""
        signs, sides = [], [first]
        while self.next.text in _COMPARISONS:
            signs.append(self.take())
            sides.append(self.expression(_COMPARE))
        node, *links = (
            Node("operator", sign.text, sign.column, pair)
            for sign, pair in zip(signs, pairwise(sides), strict=True)
        )
        for link in links:
            node = Node("operator", "and", link.column, (node, link))
        return node

    def operand(self) -> Node:
        node = self.next
        if node.kind not in ("number", "name") and node.text not in ("(", "[", "-", "+", "not"):
            raise FormulaError(node, 'a number, a name or "(" is missing here.')
        self.take()
        if node.text == "+":
            return self.nested(_NEGATE)
        if node.text in ("-", "not"):
            name, binding = ("negate", _NEGATE) if node.text == "-" else ("not", _NOT)
            return Node("operator", name, node.column, (self.nested(binding),))
        if node.text == "(":
            node = self.nested()
            self.expect(")")
        elif node.text == "[":
            node = Node("list", "", node.column, self.items("]"))
        elif node.kind == "name" and self.next.text == "(":
            self.take()
            node = Node("call", node.text, node.column, self.items(")"))
        while self.next.text == "[":
            node = self.subscript(node)
        return node

    def items(self, closing: str) -> tuple[Node, ...]:
        items: list[Node] = []
        while self.next.text != closing and (not items or self.next.text == ","):
            if items:
                self.take()
            if self.next.kind == "name" and self.tokens[self.position + 1].text == "=":
                name, _ = self.take(), self.take()
                items.append(Node("keyword", name.text, name.column, (self.nested(),)))
            else:
                items.append(self.nested())
        self.expect(closing)
        return tuple(items)

    def subscript(self, vector: Node) -> Node:
        column = self.take().column
        start = None if self.next.text == ":" else self.nested()
        if start and self.next.text != ":":
            self.expect("]")
            return Node("index", "", start.column, (vector, start))
        self.take()
        stop = None if self.next.text in ("]", ":") else self.nested()
        step = None
        if self.next.text == ":":
            self.take()
            step = None if self.next.text == "]" else self.nested()
        self.expect("]")
        if step:
            ends = {name: end for name, end in (("start", start), ("stop", stop)) if end}
            return Node("stride", " ".join(ends), column, (vector, step, *ends.values()))
        start = start or Node("number", "0", column)
        return Node("slice", "", column, (vector, start, *([stop] if stop else [])))
