"""The management plans, and the studies that compare and vary them."""
