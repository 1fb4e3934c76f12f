"""The age-structured model."""

from hscopt.reporting.views.age_structured.charts import figures
from hscopt.reporting.views.age_structured.text import page

__all__ = ["figures", "page"]
