"""The registry: the one place that lists the techniques, the schemes and the rules."""

from typing import Any

from mcpipe.estimators.adaptation.cross_entropy import CrossEntropy
from mcpipe.estimators.adaptation.mixture import Mixture
from mcpipe.estimators.adaptation.product import Product
from mcpipe.estimators.adaptation.rotation import Rotation
from mcpipe.estimators.adaptation.subspace import Subspace
from mcpipe.estimators.adaptation.vegas import Vegas
from mcpipe.estimators.designs.halton import Halton
from mcpipe.estimators.designs.independent import Independent
from mcpipe.estimators.designs.latin_hypercube import LatinHypercube
from mcpipe.estimators.designs.lattice import Lattice
from mcpipe.estimators.designs.sobol import Sobol
from mcpipe.estimators.designs.stratified import Stratified
from mcpipe.estimators.quadrature.adaptive import GaussKronrod
from mcpipe.estimators.quadrature.gauss import Gauss
from mcpipe.estimators.quadrature.newton_cotes import NewtonCotes
from mcpipe.estimators.quadrature.rules import Rule
from mcpipe.estimators.reduction.bootstrap import Bootstrap
from mcpipe.estimators.reduction.fitting import Fitting
from mcpipe.estimators.reduction.self_normalising import SelfNormalising
from mcpipe.estimators.schemes.base import Scheme
from mcpipe.estimators.schemes.multilevel import Multilevel
from mcpipe.estimators.schemes.subset import Subset
from mcpipe.estimators.technique import Technique
from mcpipe.estimators.transforms.antithetic import Antithetic, Mirrored
from mcpipe.estimators.transforms.combination import Combination
from mcpipe.estimators.transforms.conditioning import Conditioning
from mcpipe.estimators.transforms.control_variates import ControlVariates
from mcpipe.estimators.transforms.hit_or_miss import DartThrowing, HitOrMiss
from mcpipe.estimators.transforms.importance import Importance
from mcpipe.estimators.transforms.polynomials import Polynomials

#: In the order in which they apply: from the integrand outwards to the points, then the reduction.
TECHNIQUES: list[type[Technique]] = [
    Conditioning,
    HitOrMiss,
    Importance,
    SelfNormalising,
    ControlVariates,
    Combination,
    # Adaptations
    Vegas,
    CrossEntropy,
    Mixture,
    Rotation,
    Subspace,
    Product,
    # Transforms of the points
    Polynomials,
    DartThrowing,
    Mirrored,
    Antithetic,
    # Designs. The last is used if no other is asked for.
    Stratified,
    Sobol,
    Lattice,
    Halton,
    LatinHypercube,
    Independent,
    # The reduction
    Fitting,
    Bootstrap,
]
SCHEMES: list[type[Scheme]] = [Multilevel, Subset]
RULES: list[type[Rule]] = [NewtonCotes, Gauss, GaussKronrod]


def revisions() -> dict[str, int]:
    listed: list[Any] = [*TECHNIQUES, *SCHEMES, *RULES]
    return {each.name: each.revision for each in listed}
