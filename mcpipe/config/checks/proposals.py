"""Reading a proposal for an integrand's variables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mcpipe.config.checks.variables import Names, check_dependence, distribution
from mcpipe.errors import InputError, suggestion
from mcpipe.formulas import values
from mcpipe.formulas.compiler import Scope
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.measures.distributions.families import FAMILIES, shares
from mcpipe.integrands.measures.distributions.reading import joint_length
from mcpipe.integrands.measures.domains import Interval, Variable
from mcpipe.integrands.measures.proposals import MixtureProposal, Proposal


def read_proposal(
    typed: Any, variables: Sequence[Variable], params: Mapping[str, Any], lets: Mapping[str, Any]
) -> Proposal:
    names = Names(params, lets, {variable.name: variable.length for variable in variables})
    if not (isinstance(typed, Mapping) and isinstance(typed.get("mixture"), list)):
        return _single(typed, variables, names)
    if stray := sorted(set(typed) - {"mixture", "weights"}):
        raise InputError(f'a mixture takes the keys mixture and weights, and not "{stray[0]}".')
    parts = [_single(part or {}, variables, names) for part in typed["mixture"]]
    if not any(parts):
        raise InputError("a mixture needs a part that changes a variable, as {x: normal(4, 1)}.")
    given = typed.get("weights") or [1 / len(parts)] * len(parts)
    weights = values.several(lambda weight: values.number(weight, Scope(params)))(given)
    kept = [pair for pair in zip(parts, shares(tuple(weights), len(parts)), strict=True) if pair[1]]
    return MixtureProposal(tuple(part for part, _ in kept), tuple(weight for _, weight in kept))


def _single(typed: Any, variables: Sequence[Variable], names: Names) -> dict[str, Distribution]:
    known = {variable.name: variable for variable in variables}
    if not isinstance(typed, Mapping):
        if len(known) != 1:
            raise InputError(f"name its variable, as in {{{next(iter(known), 'x')}: {typed}}}.")
        typed = dict.fromkeys(known, typed)
    proposal = {}
    for name, description in typed.items():
        if name not in known:
            raise InputError(f'"{name}" is not a variable here. {suggestion(name, known)}')
        law = _law(description, known[name], names)
        check_dependence(known[name], law, list(known))
        if law.discrete != known[name].distribution.discrete:
            own, other = ("continuous", "discrete") if law.discrete else ("discrete", "continuous")
            raise InputError(f"{name} is {own}, but this proposal is {other}.")
        if (joint := joint_length(law)) and joint != known[name].length:
            raise InputError(
                f"{name} has {known[name].width} coordinate(s), but this proposal {joint}."
            )
        proposal[name] = law
    return proposal


def _law(typed: Any, variable: Variable, names: Names) -> Distribution:
    """Read a distribution, or else a formula that is proportional to a density on the interval."""
    try:
        return distribution(typed, names)
    except InputError as error:
        mistake, domain = error, variable.domain
    if isinstance(typed, str) and isinstance(domain, Interval):
        alone = replace(names, lengths={variable.name: None})
        try:
            formula = alone.read(typed, lambda text, scope: scope.formula(text))
        except InputError:
            raise mistake from None
        if formula.variables:
            return FAMILIES["density"](formula, *sorted((domain.start, domain.end)))
    raise mistake
