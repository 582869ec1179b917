"""The cross-entropy method."""

from mcpipe.estimators.importance.gaussian_mixture import FittedNormals


class CrossEntropy(FittedNormals):
    """Move, narrow or widen one normal for the scores until it fits |g| (Rubinstein, 1997).

    It helps when the integrand's mass lies in one region, however far out. It spans several
    regions only by widening, so a mixture serves those better.
    """

    name = "cross_entropy"
    revision = 2
    most_components = 1
