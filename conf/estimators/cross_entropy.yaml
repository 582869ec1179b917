description: Fit a proposal to a rare event by cross-entropy.
