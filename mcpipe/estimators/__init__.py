"""The estimators. Arrays in, arrays out: no clock and no files.

An integrand is a *target*: a function of uniform numbers whose mean is the answer. A *transform*
makes another target with the same mean, and an *adaptation* fits one on a pilot. A *design* chooses
the points and says which of them form an independent group. The *reduction* turns groups into an
estimate and its standard error. Each such *technique* is one class, listed in `registry`.
"""
