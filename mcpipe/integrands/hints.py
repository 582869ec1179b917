"""What an integrand declares for estimators to use: controls, proposals, other forms and levels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mcpipe.formulas.compiler import Scope
from mcpipe.integrands.integrand import Control, Function, Integrand
from mcpipe.integrands.measures.domains import Variable
from mcpipe.integrands.measures.proposals import Proposal

#: A score, and the threshold above which an integrand's event holds.
Event = tuple[Function, float]


class Level(NamedTuple):
    """The integrand at one value of the param that its levels name."""

    value: float
    integrand: Integrand


@dataclass(frozen=True)
class Hints:
    """An integrand with its declarations.

    An estimator's settings may hold formulas, proposals and controls of their own. `scope` and the
    two readers compile those with this integrand's params and variables.
    """

    integrand: Integrand
    controls: Mapping[str, Control]
    proposals: Mapping[str, Proposal]
    conditional: Integrand | None
    region: Integrand | None
    event: Event | None
    scope: Scope
    read_proposal: Callable[[Any, Sequence[Variable]], Proposal]
    read_control: Callable[[str, Any], Control]
    levels: tuple[Level, ...] = ()
