"""The policy and the value as functions of the starting state, and the phase portrait."""

PAGES = {"phase": ".page"}
