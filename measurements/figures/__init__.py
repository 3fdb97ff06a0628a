"""Figures. Each module draws one, and returns None where the results hold nothing for it."""
