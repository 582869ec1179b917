"""What all estimators are built from: targets, techniques, runs and their random numbers."""
