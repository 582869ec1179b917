"""Figures. Each kind describes its panels, and one canvas lays them out and saves them."""
