description: Learn a histogram for each axis, then sample it.
