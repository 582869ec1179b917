"""A distribution known only by a formula proportional to its density."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.formulas.formula import Formula
from mcpipe.integrands.measures.distributions.base import Distribution, require
from mcpipe.integrands.measures.distributions.guide_table import GuideTable

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
#: A panel is halved while the trapezoid and Gauss rules differ by this share of the whole mass.
_ACCURACY = 1e-12
#: These bound the work. After 60 halvings a panel is narrower than the spacing of floats near 1.
_MAX_PANELS, _MAX_HALVINGS = 500_000, 60
#: The share of the mass that may lie in the end panels, or in those that are still curved.
_UNRESOLVED = 1e-7
#: The normal scores of the first edges: as far as a float's probability goes, and fine in the body.
_FIRST_SCORES = np.concatenate([np.arange(-37, 37, 0.1), np.arange(-4.5, 4.5, 0.002)])


@dataclass(frozen=True)
class _Table:
    edges: Array
    #: Per panel, the slope t of the density 1 + t(2s - 1) at the share s of its width.
    tilt: Array
    mass: Array
    below: Array
    above: Array
    total: float


@dataclass(frozen=True)
class Density(Distribution):
    """Normalised and inverted on panels so narrow that the density is straight across each.

    SciPy's polynomial inversion cuts the domain short at a zero of the density, without saying
    so. Panels handle zeros, jumps and integrable poles alike. `guide` is any distribution with
    the same support; its quantiles place the first panels.
    """

    formula: Formula
    guide: Distribution

    def canonical(self) -> Canonical:
        return tagged("Density", formula=self.formula, guide=self.guide)

    def __post_init__(self) -> None:
        _ = self._table

    @property
    def support(self) -> tuple[float, float]:
        return self.guide.support

    def _unnormalised(self, x: Array) -> Array:
        name = next(iter(self.formula.variables), "x")
        return self.formula({name: x.ravel()}).reshape(x.shape)

    @cached_property
    def _table(self) -> _Table:
        with np.errstate(all="ignore"):
            body = self._unnormalised(self.guide.ppf(np.arange(0.5, 2048) / 2048))
            require(not (body < 0).any(), "the density is negative in places.")
            require(np.isfinite(body[20:-20]).all(), "the density is not finite in places.")
            edges = np.unique(self.guide.from_normal(_FIRST_SCORES))
            edges = edges[np.abs(edges) < 1e100]
            for _ in range(_MAX_HALVINGS):
                widths = np.diff(edges)
                ends = np.nan_to_num(self._unnormalised(edges), posinf=0)
                inner = self._unnormalised(edges[:-1, None] + widths[:, None] * (_ROOTS + 1) / 2)
                mass = np.nan_to_num(inner, posinf=0).clip(0) @ _WEIGHTS * widths / 2
                is_curved = (
                    np.abs((ends[:-1] + ends[1:]) / 2 * widths - mass) > _ACCURACY * mass.sum()
                )
                refined = np.union1d(edges, (edges[:-1] + widths / 2)[is_curved])
                if len(refined) == len(edges):
                    break
                require(
                    len(refined) < _MAX_PANELS,
                    "the density is too rough, or has no finite integral.",
                )
                edges = refined
            tilt = np.nan_to_num(np.diff(ends) / (ends[:-1] + ends[1:])).clip(-1, 1)
        total = float(mass.sum())
        require(total > 0, "the density is zero everywhere that it was tried.")
        cause = "the density has no finite integral, or a pole too sharp to invert."
        require(len(mass) == len(edges) - 1, cause)
        require(max(mass[0], mass[-1], mass[is_curved].sum()) < _UNRESOLVED * total, cause)
        mass = mass / total
        below, above = (np.append(0.0, np.cumsum(m)) for m in (mass, mass[::-1]))
        return _Table(edges, tilt, mass, below, above[::-1], total)

    @cached_property
    def _guide_table(self) -> GuideTable:
        return GuideTable(self._table.below[1:-1])

    def logpdf(self, x: Array) -> Array:
        density = self._unnormalised(x)
        return self._within(x, np.where(density > 0, np.log(density / self._table.total), -np.inf))

    def _locate(self, x: Array) -> tuple[Array, Array]:
        """The panel of x, and the share of that panel's mass that lies below x."""
        table = self._table
        panel = np.searchsorted(table.edges[1:-1], x)
        left, right = table.edges[panel], table.edges[panel + 1]
        s = np.clip((x - left) / (right - left), 0, 1)
        return panel, s + table.tilt[panel] * s * (s - 1)

    def cdf(self, x: Array) -> Array:
        panel, share = self._locate(x)
        return self._table.below[panel] + self._table.mass[panel] * share

    def sf(self, x: Array) -> Array:
        panel, share = self._locate(x)
        return self._table.above[panel + 1] + self._table.mass[panel] * (1 - share)

    def _quantile_in_panel(self, panel: Array, share: Array) -> Array:
        table = self._table
        tilt, share = table.tilt[panel], np.clip(share, 1e-16, 1 - 1e-16)
        s = 2 * share / (1 - tilt + np.sqrt((1 - tilt) ** 2 + 4 * tilt * share))
        left = table.edges[panel]
        return left + s * (table.edges[panel + 1] - left)

    def ppf(self, u: Array) -> Array:
        table = self._table
        u = np.minimum(u, table.below[-1])
        panel = self._guide_table(u)
        return self._quantile_in_panel(panel, (u - table.below[panel]) / table.mass[panel])

    def isf(self, q: Array) -> Array:
        table = self._table
        q = np.minimum(q, table.above[0])
        panel = len(table.mass) - 1 - np.searchsorted(table.above[-2:0:-1], q)
        return self._quantile_in_panel(panel, 1 - (q - table.above[panel + 1]) / table.mass[panel])
