"""Notes: what is stored about a cell besides its replicates, each kind with its own revision."""

from dataclasses import asdict, dataclass, field
from typing import Any

from mcpipe.diagnostics.curves import CURVES
from mcpipe.diagnostics.facts import budget_limits, diagnostic_draws, facts
from mcpipe.diagnostics.references import References
from mcpipe.diagnostics.theory import Truth, theory, true_moments
from mcpipe.errors import SamplingError
from mcpipe.estimators.estimator import Estimator
from mcpipe.estimators.montecarlo import MonteCarlo
from mcpipe.estimators.streams import Streams
from mcpipe.experiment import Budget, Cell

#: Raise one when that kind of note is corrected. It alone is computed again, in old stores too.
REVISIONS = {"reference": 2, "facts": 2, "theory": 2, **dict.fromkeys(CURVES, 1)}
#: The folder of true values, whose notes are named by their problems' keys.
REFERENCES = "_references"


@dataclass(frozen=True)
class Note:
    cell: Cell
    kind: str

    @property
    def address(self) -> tuple[str, str]:
        """Its folder in the store, and its name there. An older revision keeps its own name."""
        folder, name, revision = self.cell.key, self.kind, REVISIONS[self.kind]
        if self.kind == "reference":
            folder, name = REFERENCES, self.cell.problem.key
        elif self.kind == "facts" and self.cell.method.runs_users_code:
            # A larger run affords more draws, and so makes a note of its own.
            name = f"facts-{diagnostic_draws(self.cell)}"
        return folder, name if revision == 1 else f"{name}-r{revision}"

    @property
    def is_storable(self) -> bool:
        return (self.cell.problem if self.kind == "reference" else self.cell.method).storable


@dataclass
class NoteTaker:
    """Computes notes, and remembers by method what does not depend on a cell's size or seed."""

    references: References
    _truths: dict[str, Truth | None] = field(default_factory=dict)
    _facts: dict[tuple[str, int], dict[str, Any]] = field(default_factory=dict)

    def take(self, note: Note, estimator: Estimator, n: int) -> dict[str, Any]:
        """`n` is the size that pilots are taken from."""
        cell = note.cell
        if note.kind == "reference":
            reference = self.references.of(cell.problem.integrand)
            return asdict(reference) if reference else {}
        if note.kind == "theory":
            return self._theory(cell, estimator) if isinstance(estimator, MonteCarlo) else {}
        if note.kind == "facts":
            return self._facts_of(cell, estimator, n)
        try:
            return CURVES[note.kind](estimator, n, Streams(cell.stream_key + note.kind.encode()))
        except SamplingError:
            return {}

    def _theory(self, cell: Cell, estimator: MonteCarlo) -> dict[str, Any]:
        if (key := cell.method.key) not in self._truths:
            effort = self.references.effort_for(cell.problem.integrand)
            self._truths[key] = true_moments(estimator, effort)
        return theory(estimator, truth, cell.size) if (truth := self._truths[key]) else {}

    def _facts_of(self, cell: Cell, estimator: Estimator, n: int) -> dict[str, Any]:
        key, recipe = (cell.method.key, diagnostic_draws(cell)), cell.method.recipe
        if key not in self._facts or (recipe and recipe.adapts):
            self._facts[key] = facts(cell, estimator, n)
        found = self._facts[key]
        has_cost_budget = isinstance(cell.size, Budget) and cell.size.clock == "cost"
        if has_cost_budget and isinstance(estimator, MonteCarlo):
            return found | budget_limits(estimator, 2 * found.get("draws", 0))
        return found
