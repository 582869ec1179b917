description: Sample each of k strata on its own.
strata: 10
