"""Engines run parcels of tasks: in this process, in worker processes, or on a Dask cluster.

Each yields a parcel with its results, and an empty pair when it is about to be silent for a while,
so that the caller can save what it has.
"""
