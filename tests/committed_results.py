"""Comparing a freshly computed ledger with the one in results/."""

from pathlib import Path

import numpy as np
import pandas as pd

import hscopt

RESULTS = Path(__file__).parents[1] / "results"


def stale_tables(ledger):
    """The names of the ledger's tables that results/ lacks or has with other values."""
    committed = hscopt.load(RESULTS).tables
    claims = committed["claims"]
    # A value on the edge of its rounding may be printed, and judged, either way.
    columns = ["paper", "id", "published", "computed", "tolerance"]
    committed = committed | {"claims": claims.loc[claims["paper"].isin(ledger.claims["paper"]), columns]}
    fresh = ledger.tables | {"claims": ledger.claims[columns]}
    return [
        name for name, table in fresh.items() if name not in committed or not _agree(table, committed[name])
    ]


def _agree(fresh, committed):
    if "t" in fresh:  # the rows at switches move with the last digits of their times
        fresh, committed = (table[table["t"] % 0.25 == 0] for table in (fresh, committed))
    if fresh.shape != committed.shape or list(fresh) != list(committed):
        return False
    for name, column in fresh.items():
        ours, theirs = column.to_numpy(), committed[name].to_numpy()
        if pd.api.types.is_float_dtype(column):
            # A path is accurate relative to its largest value; other numbers relative to themselves.
            floor = 1e-3 * np.nanmax(np.abs(ours), initial=0) if "t" in fresh else 0
            if not np.allclose(ours, theirs, rtol=1e-3, atol=1e-9 + floor, equal_nan=True):
                return False
        elif list(map(str, ours)) != list(map(str, theirs)):
            return False
    return True
