description: Pair each point u with 1 - u.
