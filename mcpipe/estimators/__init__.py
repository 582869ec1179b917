"""The estimators. Arrays in, arrays out: no clock and no files.

An integrand is a *target*: a function of uniform numbers whose mean is the answer. A *transform*
makes another target with the same mean. A *design* chooses the points and says which of them form
an independent group. One *reducer* turns groups into an estimate and its standard error.
"""
