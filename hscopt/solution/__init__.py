"""Solving a continuous model, and checking and explaining the answer."""
