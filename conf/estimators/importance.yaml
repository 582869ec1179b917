description: Draw from a proposal; weight by the likelihood ratio.
