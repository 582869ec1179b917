description: Independent draws; the baseline.
