"""A smooth curve through a few points, which never overshoots them."""

import numpy as np

from mcpipe.core.arrays import Array


def monotone_curve(x: Array, y: Array, at: Array) -> Array:
    """Interpolate three or more points by Fritsch and Butland's cubics. `x` must increase.

    This is SciPy's PchipInterpolator, whose import alone would add a fifth to a report's time.
    """
    widths, slopes = np.diff(x), _slopes(x, y)
    i = np.clip(np.searchsorted(x, at) - 1, 0, len(widths) - 1)
    t = (at - x[i]) / widths[i]
    between = y[i] + (y[i + 1] - y[i]) * t**2 * (3 - 2 * t)
    return between + widths[i] * t * (1 - t) * (slopes[i] * (1 - t) - slopes[i + 1] * t)


def _slopes(x: Array, y: Array) -> Array:
    """Give each point a harmonic mean of the chords' slopes on its two sides, or 0 at a turn."""
    widths = np.diff(x)
    chords = np.diff(y) / widths
    slopes = np.zeros(len(x))
    for i in np.flatnonzero(chords[:-1] * chords[1:] > 0):
        left, right = widths[i] + 2 * widths[i + 1], 2 * widths[i] + widths[i + 1]
        slopes[i + 1] = (left + right) / (left / chords[i] + right / chords[i + 1])
    for end, inner in ((0, 1), (-1, -2)):
        # At an end, take the parabola through three points, and limit its slope.
        share = widths[end] / (widths[end] + widths[inner])
        slope = chords[end] + (chords[end] - chords[inner]) * share
        steepest = 3 * chords[end]
        slopes[end] = np.clip(slope, min(steepest, 0), max(steepest, 0))
    return slopes
