description: Draw from a proposal, and weight by the ratio.
