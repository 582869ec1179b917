"""Quantiles from a table, for a distribution whose own quantile function searches for each one."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from mcpipe.core.arrays import Array
from mcpipe.errors import InputError

_RESOLUTION = 1e-12
#: A probability below this has fewer than three sure digits in the table.
LEAST_PROBABILITY = 1e-9


@dataclass(frozen=True)
class QuantileTable:
    """SciPy's Hermite interpolation of the inverse, which errs by 1e-12 in probability."""

    ppf: Callable[[Array], Array]

    @classmethod
    def of(cls, law: Any, support: tuple[float, float]) -> "QuantileTable":
        from scipy.stats.sampling import NumericalInverseHermite, UNURANError

        curves = SimpleNamespace(cdf=lambda x: float(law.cdf(x)), pdf=lambda x: float(law.pdf(x)))
        # A distribution function that is itself a quadrature cannot meet the finest resolution.
        for resolution in (_RESOLUTION, 1e-9, 1e-7):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    return cls(
                        NumericalInverseHermite(curves, domain=support, u_resolution=resolution).ppf
                    )
            except UNURANError as error:
                cause = error
        raise InputError(f"SciPy cannot invert this distribution: {cause}")
