"""Parquet on disk: the store of cells, and each experiment's folder of results."""
