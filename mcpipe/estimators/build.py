"""From a recipe to the estimator that carries it out."""

from mcpipe.estimators.auto import Auto
from mcpipe.estimators.estimator import Estimator
from mcpipe.estimators.montecarlo import MonteCarlo
from mcpipe.estimators.plugin import UsersEstimator
from mcpipe.estimators.quadrature.rules import Quadrature
from mcpipe.estimators.recipe import Plugin, Race, Recipe, Rule, Sampling


def build(recipe: Recipe) -> Estimator:
    match recipe:
        case Sampling():
            return MonteCarlo(recipe)
        case Race():
            return Auto(recipe)
        case Plugin():
            return UsersEstimator(recipe)
        case Rule():
            return Quadrature(recipe)
