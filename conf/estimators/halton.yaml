description: Scrambled Halton points.
