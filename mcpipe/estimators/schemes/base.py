"""What a scheme provides."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

from mcpipe.estimators.estimator import NamedRecipe
from mcpipe.estimators.settings import Settings
from mcpipe.integrands.hints import Hints


@dataclass(frozen=True)
class Scheme(NamedRecipe):
    """A method that samples in stages of its own."""

    counts_simulated_cost = False

    @classmethod
    @abstractmethod
    def read(cls, settings: Settings, hints: Hints) -> Self:
        """Raises Inapplicable if the integrand lacks what it needs."""

    @property
    def is_unbiased(self) -> bool:
        return True
