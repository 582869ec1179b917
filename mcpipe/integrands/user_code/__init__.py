"""Users' Python: finding it, identifying it, calling it and checking what it returns."""
