"""Reading files and the command line, and composing them into plain data."""
