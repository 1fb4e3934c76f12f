"""A stock's catches, indices and CVs from tables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hscopt.assessment.production.stock import MAX_INDICES, MAX_YEARS, Array, Index, Stock
from hscopt.errors import unknown
from hscopt.inputs.cells import is_number, key
from hscopt.inputs.tables import Table, TableSource, read_table

_YEAR = ("year", "yr", "years", "yyyy")
_CATCH = ("catch", "catches", "total catch", "landings", "yield", "harvest")
_EXPECTED = (*_YEAR, *_CATCH, "effort", "index", "cpue")
_SPREADS = {"cv", "stderr", "stdev", "variance"}
_SPREADS_OR_PLACES = {"se", "sd", "var", "lower", "upper"}
_REMOVALS = {
    "catch",
    "catches",
    "landings",
    "yield",
    "harvest",
    "discard",
    "discards",
    "quota",
    "tac",
    "effort",
}
_ABUNDANCE = {"per", "rate", "cpue", "index", "survey"}


def read_stock(source: TableSource, indices: TableSource | None, use: Sequence[str], condition: str) -> Stock:
    """Every other column of numbers is an index, unless `use` names the ones that are."""
    table = read_table(source, expect=_EXPECTED)
    year_column, catch_column = table.require(*_YEAR), table.require(*_CATCH)
    rows = _rows(table)
    years = list(range(min(rows), max(rows) + 1)) if max(rows) - min(rows) < MAX_YEARS else []
    if not years:
        raise table.error(
            f"the years run from {min(rows)} to {max(rows)}, past the limit of {MAX_YEARS} years"
        )
    if skipped := [year for year in years if year not in rows]:
        raise table.error(
            f"{skipped[0]} is skipped; give every year's catch, with 0 for none", column=year_column
        )
    catch = _aligned(rows, table.numbers(catch_column, missing=condition == "effort", minimum=0), years)
    notes = list(table.notes)

    effort = table.find("effort")
    other = table if indices is None else read_table(indices, expect=_EXPECTED)
    if other is not table:
        notes += other.notes
    found = []
    for holder in dict.fromkeys([table, other]):
        taken = {holder.require(*_YEAR), holder.find(*_CATCH), effort if holder is table else None}
        columns = [column for column in holder.columns if column not in taken]
        found += _indices(holder, columns, years, use, notes)
    if effort and (condition == "effort" or not found or key(effort) in map(key, use)):
        fishery = _fishery(table, rows, years, catch, effort, condition)
        # An index that is the fishery's own catch per unit effort would count twice.
        twins = [index for index in found if _proportional(index.values, fishery.values)]
        found = [fishery, *(index for index in found if not any(index is twin for twin in twins))]
        notes += [f'"{twin.name}" is catch over effort, so it is fitted once.' for twin in twins]
    elif effort:
        notes.append(f'Column "{effort}" is not used; --condition effort uses it.')

    names = [index.name for index in found]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise other.error(f'"{repeated[0]}" is in both tables; keep or rename one')
    for name in use:
        if key(name) not in map(key, [*names, effort or ""]):
            raise other.error(unknown("column", name, other.columns))
    if not found:
        raise other.error("no index of abundance; add a column for each, or give their table with --indices")
    if condition == "effort" and not effort:
        found = [_with_implied_effort(table, found, catch, years)]
    title = Path(table.name).stem if table.name != "the DataFrame" else "Stock"
    return Stock(table.name, title, years, catch, found, notes)


def read_cvs(source: TableSource, stock: Stock) -> dict[str, Array]:
    """Yearly CVs from a table with a column for each index."""
    table = read_table(source, expect=(*_YEAR, *(index.name for index in stock.indices)))
    rows = _rows(table)
    return {
        index.name: _aligned(
            rows, table.numbers(table.require(index.name, f"{index.name} cv"), missing=True), stock.years
        )
        for index in stock.indices
    }


def _rows(table: Table) -> dict[int, int]:
    """The row of each year."""
    if not len(table):
        raise table.error("there are no rows of data")
    return {year: row for row, year in enumerate(table.integers(table.require(*_YEAR), unique=True).tolist())}


def _aligned(rows: dict[int, int], values: Array, years: list[int]) -> Array:
    return np.array([values[rows[year]] if year in rows else np.nan for year in years])


def _words(column: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", column.casefold().replace("/", " per ")))


def _is_spread(column: str, table: Table) -> bool:
    """Whether a column is the error of another: "trawl SE" is, beside "trawl"; "Upper Bay" is not."""
    words = _words(column)
    rest = words - _SPREADS_OR_PLACES - {"log", "ln", "ci"}
    belongs = not rest or any(rest == _words(other) for other in table.columns if other != column)
    return bool(words & _SPREADS or (words & _SPREADS_OR_PLACES and belongs))


def _indices(
    table: Table, columns: list[str], years: list[int], use: Sequence[str], notes: list[str]
) -> list[Index]:
    rows, wanted = _rows(table), {key(name) for name in use}
    chosen = [column for column in columns if key(column) in wanted]
    spreads = [column for column in columns if _is_spread(column, table) and column not in chosen]
    for column in [] if use else columns:
        if column in spreads:
            continue
        if not any(is_number(text) for text in table.texts(column, missing=True)):
            notes.append(f'Column "{column}" has no numbers, and is left out.')
        elif _words(column) & _REMOVALS and not _words(column) & _ABUNDANCE:
            raise table.error(
                "this looks like catch or effort, not an index; add removals into the catch column, "
                "or name the indices with --use",
                column=column,
            )
        elif re.fullmatch(r"column \d+|Unnamed: \d+", column) or _counts_rows(table, column):
            notes.append(
                f'Column "{column}" has no name or numbers the rows, and is left out; --use takes it.'
            )
        else:
            chosen.append(column)
    if len(chosen) > MAX_INDICES:
        raise table.error(
            f"{len(chosen)} indices are past the limit of {MAX_INDICES}; choose some with --use"
        )

    found = []
    for column in chosen:
        values = table.numbers(column, missing=True)
        if np.any(values == 0):
            row = int(np.argmax(values == 0))
            raise table.error(
                "an index of zero has no logarithm; leave the cell empty to skip it", row, column
            )
        if negative := int((values < 0).sum()):
            if len(set(values[values < 0])) > 1:
                row = int(np.argmax(values < 0))
                raise table.error("an index must be positive, not a logarithm or an anomaly", row, column)
            notes.append(f'"{column}": {np.nanmin(values):g} is read as a gap ({negative} of them).')
            values[values < 0] = np.nan
        index = Index(column, _aligned(rows, values, years))
        if outside := int(np.isfinite(values).sum() - index.seen.sum()):
            notes.append(f'"{column}": {outside} values outside the years of catch are left out.')
        cv_names = {key(f"{column} cv"), key(f"cv {column}"), *(["cv"] if len(chosen) == 1 else [])}
        if cv := next((spread for spread in spreads if key(spread) in cv_names), None):
            index = replace(index, cv=_aligned(rows, table.numbers(cv, missing=True), years))
            spreads.remove(cv)
        found.append(index)
    if not use:
        notes += [
            f'Column "{column}" is taken for a spread, not an index; --use takes it.' for column in spreads
        ]
    return found


def _counts_rows(table: Table, column: str) -> bool:
    values = table.numbers(column, missing=True)
    return bool(values[0] in (0, 1) and np.all(np.diff(values) == 1))


def _fishery(
    table: Table, rows: dict[int, int], years: list[int], catch: Array, column: str, condition: str
) -> Index:
    effort = _aligned(rows, table.numbers(column, missing=condition == "catch", minimum=0), years)
    if np.any(odd := ((effort == 0) & (catch > 0)) | ((effort > 0) & (catch == 0))):
        message = (
            "of catch and effort one is zero and the other is not, which the model cannot fit; correct one"
        )
        raise table.error(message, rows[years[int(odd.argmax())]], column)
    return Index("catch per effort", catch / np.where(effort == 0, np.nan, effort), effort=effort)


def _with_implied_effort(table: Table, found: list[Index], catch: Array, years: list[int]) -> Index:
    if len(found) > 1:
        raise table.error(
            'conditioning on effort needs an "effort" column, or a single index of catch per effort'
        )
    effort = np.where(catch == 0, 0.0, catch / found[0].values)
    if np.isnan(effort).any():
        year = years[int(np.isnan(effort).argmax())]
        raise table.error(f'the effort of {year} is unknown; add an "effort" column, or condition on catch')
    return replace(found[0], effort=effort)


def _proportional(first: Array, second: Array) -> bool:
    ratios = np.log(first / second)
    ratios = ratios[np.isfinite(ratios)]
    return len(ratios) > 2 and bool(np.ptp(ratios) < 0.02)
