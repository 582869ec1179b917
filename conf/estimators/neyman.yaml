description: Strata, with draws allocated by a pilot.
method: stratified
allocation: neyman
