description: Subset simulation, which reaches a rare event in stages, by Markov chains.
