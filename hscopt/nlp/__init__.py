"""Nonlinear programs: compiling expressions, and the solver back ends."""
