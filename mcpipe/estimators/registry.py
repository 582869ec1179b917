"""The registry: the one place that lists the techniques and the rules."""

from mcpipe.estimators.adaptation.cross_entropy import CrossEntropy
from mcpipe.estimators.adaptation.mixture import Mixture
from mcpipe.estimators.adaptation.rotation import Rotation
from mcpipe.estimators.adaptation.vegas import Vegas
from mcpipe.estimators.designs.halton import Halton
from mcpipe.estimators.designs.independent import Independent
from mcpipe.estimators.designs.latin_hypercube import LatinHypercube
from mcpipe.estimators.designs.sobol import Sobol
from mcpipe.estimators.designs.stratified import Stratified
from mcpipe.estimators.quadrature.adaptive import GaussKronrod
from mcpipe.estimators.quadrature.gauss import Gauss
from mcpipe.estimators.quadrature.newton_cotes import NewtonCotes
from mcpipe.estimators.quadrature.rules import Rule
from mcpipe.estimators.reduction.bootstrap import Bootstrap
from mcpipe.estimators.reduction.fitting import Fitting
from mcpipe.estimators.reduction.self_normalising import SelfNormalising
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
    # Transforms of the points
    Polynomials,
    DartThrowing,
    Mirrored,
    Antithetic,
    # Designs. The last is used if no other is asked for.
    Stratified,
    Sobol,
    Halton,
    LatinHypercube,
    Independent,
    # The reduction
    Fitting,
    Bootstrap,
]
RULES: list[type[Rule]] = [NewtonCotes, Gauss, GaussKronrod]


def revisions() -> dict[str, int]:
    return {t.name: t.revision for t in TECHNIQUES} | {rule.name: rule.revision for rule in RULES}
