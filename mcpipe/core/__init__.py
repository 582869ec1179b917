"""What every other part stands on: the array type, grouping, and hashes of content."""
