"""Solving many points: in parallel, from their neighbours, and so that a stopped run can go on."""
