"""Where input enters: files, catalogues and overrides in, a checked Experiment out."""
