"""A model's steady states: their stability, and how they move with its parameters."""

PAGES = {"steady": ".page"}
