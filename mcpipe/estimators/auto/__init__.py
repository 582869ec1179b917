"""`auto`, which tries several estimators on a pilot and uses the most efficient."""
