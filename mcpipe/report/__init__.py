"""Figures, LaTeX, HTML and the terminal. It reads tables, and never samples."""
