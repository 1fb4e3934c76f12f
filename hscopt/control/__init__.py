"""Continuous-time models: delays, reading a Pyomo.DAE model, meshes and the Pyomo transformation."""
