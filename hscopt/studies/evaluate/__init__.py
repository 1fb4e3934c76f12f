"""Management strategy evaluation: plans and rules tried in closed loop, under shocks and errors."""

PAGES = {"evaluate": ".page"}
