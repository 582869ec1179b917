description: Average a conditional expectation in place of f.
