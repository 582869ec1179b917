description: Many cheap coarse draws, and a few fine corrections.
