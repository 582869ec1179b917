description: Regress on functions whose means are known.
