description: Climb to a rare event level by level, then sample.
