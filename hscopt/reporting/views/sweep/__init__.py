"""A sweep: its rows, Fig. 7 of Tan and Jardine, and the frontier between rents and red knots."""

from hscopt.reporting.views.sweep.charts import figures
from hscopt.reporting.views.sweep.text import page

__all__ = ["figures", "page"]
