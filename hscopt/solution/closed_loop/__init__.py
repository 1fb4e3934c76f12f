"""A model run in closed loop: a true system that takes shocks, and a manager who sees it through surveys."""
