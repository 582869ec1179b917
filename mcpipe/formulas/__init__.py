"""The language that users type: formulas, and the plain values of keys, which may be formulas."""
