"""The classical techniques: antithetic and control variates, conditioning and their kin."""
