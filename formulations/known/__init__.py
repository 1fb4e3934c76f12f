"""Delayed problems with known optima, for tests and solver comparisons. Each gives its OPTIMUM."""
