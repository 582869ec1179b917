description: The share of draws in a region, or of darts under f.
