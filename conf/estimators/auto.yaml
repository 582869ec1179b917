description: Race the strong methods on a pilot; use the best.
