"""What a scheme provides."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from mcpipe.estimators.estimator import Recipe
from mcpipe.estimators.settings import Schema, Settings
from mcpipe.integrands.hints import Hints


@dataclass(frozen=True)
class Scheme(Recipe):
    """A method that takes its own `settings` and no others."""

    name: ClassVar[str]
    revision: ClassVar[int] = 1
    settings: ClassVar[Schema] = {}
    counts_simulated_cost = False

    @classmethod
    @abstractmethod
    def read(cls, settings: Settings, hints: Hints) -> Self:
        """Raises Inapplicable if the integrand lacks what it needs."""

    @property
    def is_unbiased(self) -> bool:
        return True
