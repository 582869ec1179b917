"""A change of variables that gives each dependent variable a fixed range, for a tensor product."""

from dataclasses import replace

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import Inapplicable
from mcpipe.integrands.measures.dependent_intervals import DependentInterval, IntervalAtPoints
from mcpipe.integrands.measures.distributions.continuous import Normal
from mcpipe.integrands.measures.domains import Interval, Variable
from mcpipe.integrands.measures.measure import Drawn, Measure


def standard(variable: Variable) -> Variable:
    """Replace a dependent interval by [0, 1] or [0, ∞), and a dependent law by a normal score."""
    if isinstance(variable.domain, DependentInterval):
        return replace(variable, domain=Interval(0.0, 1.0 if variable.domain.finite else np.inf))
    if variable.distribution.is_fixed:
        return variable
    if variable.distribution.discrete:
        raise Inapplicable(f"this rule needs continuous variables, and {variable.name} is not.")
    return replace(variable, domain=Normal())


def from_standard(measure: Measure, nodes: Array) -> Drawn:
    """Give the variables at nodes of the standard ones. The weight is the Jacobian."""
    variables: dict[str, Array] = {}
    lengths = []
    for declared, place, law in measure.factors:
        x, domain = nodes[place], declared.given(variables).domain
        if isinstance(domain, IntervalAtPoints):
            origin, step = (
                (domain.start, domain.end - domain.start) if domain.finite else domain.half_line
            )
            lengths.append(np.broadcast_to(step if domain.finite else domain.sign, x.shape))
            x = origin + step * x
        elif not law.is_fixed:
            x = declared.given(variables).distribution.from_normal(x)
        variables[declared.name] = declared.shaped(x)
    if not lengths:
        return Drawn(variables)
    length = np.vstack(lengths).prod(axis=0)
    return Drawn(variables, np.log(np.abs(length)), np.sign(length))
