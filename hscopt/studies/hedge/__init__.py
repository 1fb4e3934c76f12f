"""One policy for all the draws of the parameters, and what knowing them would be worth."""

PAGES = {"hedge": ".page"}
