description: Independent draws, weighted afterwards by the strata that they fell in.
strata: 10
