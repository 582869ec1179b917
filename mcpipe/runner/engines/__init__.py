"""Engines run groups of tasks: in this process, in worker processes, or on a Dask cluster.

Each yields finished tasks with their results. Before a long wait it yields an empty pair, so that
the caller can save what it has.
"""
