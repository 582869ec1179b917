"""Running replicates: stopping rules, timing, scheduling and engines. It writes no files."""
