description: Subset simulation, which climbs to a rare event by Markov chains.
