description: Fit a mixture to several peaks or failure regions, then sample.
