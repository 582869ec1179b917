"""Distributions as users type them: `normal(0, sd=2)`, `4.5 + exponential(1)`, and so on."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from mcpipe.errors import InputError, suggestion
from mcpipe.integrands.formulas.compiler import Scope, interpret
from mcpipe.integrands.formulas.formula import Formula
from mcpipe.integrands.formulas.operations import CONSTANTS, FUNCTIONS, SYNONYMS
from mcpipe.integrands.formulas.syntax import MAX_DEPTH, FormulaError, Node, bottom_up
from mcpipe.integrands.measures.distributions import continuous, discrete
from mcpipe.integrands.measures.distributions.base import Distribution, require
from mcpipe.integrands.measures.distributions.density import Density
from mcpipe.integrands.measures.distributions.multivariate import MultivariateNormal
from mcpipe.integrands.measures.domains import Interval


def _truncate(distribution: Distribution, a: float, b: float) -> Distribution:
    return distribution.truncated(a, b)


def _density(formula: Formula, a: float, b: float) -> Distribution:
    require(a < b, f"a must be below b, not {a:g} and {b:g}.")
    return Density(formula, Interval(a, b).distribution)


_FAMILIES: dict[str, Callable[..., Distribution]] = {
    "uniform": continuous.Uniform,
    "normal": continuous.Normal,
    "exponential": continuous.Exponential,
    "gamma": continuous.Gamma,
    "beta": continuous.Beta,
    "lognormal": continuous.LogNormal,
    "cauchy": continuous.Cauchy,
    "t": continuous.StudentT,
    "bernoulli": discrete.bernoulli,
    "binomial": discrete.binomial,
    "poisson": discrete.poisson,
    "multivariate_normal": MultivariateNormal,
    "truncate": _truncate,
    "density": _density,
}


def read_distribution(text: str, scope: Scope) -> Distribution:
    """The distribution that `text` describes, with the params of `scope`."""
    return interpret(text, lambda tree: _distribution(tree, scope))


def _distribution(node: Node, scope: Scope, depth: int = 0) -> Distribution:
    if depth > MAX_DEPTH:
        raise FormulaError(node, f"a distribution may be nested {MAX_DEPTH} deep at most.")
    if node.kind == "operator" and node.text in ("+", "-", "*", "/", "negate"):
        return _moved(node, scope, depth)
    name = node.text.lower()
    if node.kind not in ("call", "name") or name not in _FAMILIES:
        raise FormulaError(node, f"this is not a distribution. {suggestion(name, _FAMILIES)}")
    signature = inspect.signature(_FAMILIES[name])
    usage = f"{name}({', '.join(signature.parameters)})"
    named = [(c.text, c.children[0]) for c in node.children if c.kind == "keyword"]
    try:
        if len(dict(named)) < len(named):
            raise TypeError("a parameter is given twice")
        bound = signature.bind(*(c for c in node.children if c.kind != "keyword"), **dict(named))
    except TypeError as error:
        raise FormulaError(node, f"{error}. The form is {usage}.") from None
    try:
        return _FAMILIES[name](
            **{key: _argument(name, key, c, scope, depth) for key, c in bound.arguments.items()}
        )
    except InputError as error:
        raise FormulaError(node, f"in {usage}, {error}") from None


def _argument(family: str, key: str, node: Node, scope: Scope, depth: int) -> Any:
    if key == "distribution":
        return _distribution(node, scope, depth + 1)
    if key == "formula":
        names = {n.text for n in bottom_up(node) if n.kind == "name"}
        free = sorted(names - set(scope.params) - set(CONSTANTS))
        require(len(free) <= 1, f"the formula may have one variable, not {' and '.join(free)}.")
        return Scope(scope.params, dict.fromkeys(free)).formula_of(node)
    if family == "multivariate_normal":
        rows = [scope.value_of(c) for c in node.children] if node.kind == "list" else None
        require(len({np.shape(row) for row in rows or ()}) <= 1, "the rows differ in length.")
        array = np.array(rows or scope.value_of(node))
        require(np.isfinite(array).all(), f"{key} must be finite.")
        return array
    return _number(node, scope, finite=family not in ("truncate", "density"))


def _number(node: Node, scope: Scope, finite: bool = True) -> float:
    value = scope.value_of(node)
    if isinstance(value, list) or (finite and not np.isfinite(value)):
        raise FormulaError(node, "this must be one finite number.")
    return value


def _is_random(tree: Node) -> int:
    """Score 2 for a sure distribution, and 1 for gamma or beta, which are also functions."""
    calls = {node.text.lower() for node in bottom_up(tree) if node.kind == "call"}
    return 2 if calls - set(FUNCTIONS) - set(SYNONYMS) else int(bool(calls & set(_FAMILIES)))


def _moved(node: Node, scope: Scope, depth: int) -> Distribution:
    if node.text == "negate":
        return _distribution(node.children[0], scope, depth + 1).moved(0.0, -1.0)
    left, right = node.children
    first = _is_random(left) > _is_random(right)
    if _is_random(left) == _is_random(right) or (node.text == "/" and not first):
        raise FormulaError(node, "one distribution may be shifted or scaled by a number, no more.")
    inner = _distribution(left if first else right, scope, depth + 1)
    number = _number(right if first else left, scope)
    if node.text == "+":
        return inner.moved(number, 1.0)
    if node.text == "-":
        return inner.moved(-number, 1.0) if first else inner.moved(number, -1.0)
    if number == 0:
        raise FormulaError(node, "a distribution cannot be scaled by 0.")
    return inner.moved(0.0, number if node.text == "*" else 1 / number)
