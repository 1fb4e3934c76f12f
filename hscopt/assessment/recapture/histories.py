"""Capture histories: a row for each animal, with 1 where it was caught and 0 where it was not."""

import numpy as np

from hscopt.assessment.recapture.counts import ALL, Counts
from hscopt.inputs.cells import key, number
from hscopt.inputs.tables import Table

_ID = ("id", "tag", "animal", "individual", "fish", "animal id", "tag id", "tag number", "name")
_HISTORY = ("ch", "history", "capture history")
_FREQUENCY = ("freq", "frequency", "count", "n")
_TRAITS = ("sex", "male", "female", "age", "adult", "group", "region", "location", "area", "site", "total")
HISTORY_NAMES = (*_ID, *_HISTORY, *_FREQUENCY[:2])
_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


class Histories:
    def __init__(self, table: Table, warnings: list[str], forms: str) -> None:
        self._table = table
        frequency = table.find(*_FREQUENCY)
        self._weights = table.counts(frequency, maximum=10**10) if frequency else np.ones(len(table))
        if column := table.find(*_HISTORY) or (table.columns[0] if len(table.columns) == 1 else None):
            self._caught = self._from_strings(column)
            self._occasions = [str(s + 1) for s in range(self._caught.shape[1])]
        else:
            self._from_columns(frequency, warnings)
        if len(self._occasions) < 2:
            raise table.error(
                f"these columns ({', '.join(table.columns[:12])}) are of no known form; {forms}"
            )
        if never := int(np.sum((self._weights > 0) & ~self._caught.any(axis=1))):
            warnings.append(
                f"Histories without a capture ({never:,}) say nothing of abundance and were left out."
            )
        if (column := table.find(*_ID)) and not frequency:
            self._check_ids(column)

    def counts(self, rows: list[int]) -> Counts:
        caught, weights = self._caught[rows], self._weights[rows]
        before = np.cumsum(caught, axis=1) - caught > 0
        marked, recaptured, examined = weights @ before, weights @ (caught * before), weights @ caught
        return Counts(
            tuple(self._occasions),
            (ALL,),
            marked[None],
            recaptured[None],
            examined - recaptured,
            examined,
            True,
        )

    def _from_strings(self, column: str) -> np.ndarray:
        histories = self._table.texts(column)
        length = max(map(len, histories))
        for row, history in enumerate(histories):
            if set(history) - {"0", "1"}:
                raise self._table.error(
                    f'"{history[:40]}" is not a history of 0 and 1, such as 0110', row, column
                )
            if len(history) < length:
                raise self._table.error(
                    f'"{history}" is shorter than the other histories; a spreadsheet drops leading zeros '
                    "unless the column is text",
                    row,
                    column,
                )
        return np.array([[digit == "1" for digit in history] for history in histories], dtype=float)

    def _from_columns(self, frequency: str | None, warnings: list[str]) -> None:
        table = self._table
        named = {key(name) for name in (*_ID, *_TRAITS)}
        values = {
            column: np.array([_flag(text) for text in table.texts(column, missing=True)])
            for column in table.columns
            if key(column) not in named and column != frequency
        }
        # A stray value in a column of 0 and 1 is a slip to report, not a reason to drop the occasion.
        self._occasions = [
            column for column, flags in values.items() if np.sum(flags <= 1) > np.sum(flags > 1)
        ]
        self._caught = np.zeros((len(table), len(self._occasions)))
        if len(self._occasions) < 2:
            return
        self._caught = np.column_stack([values[column] for column in self._occasions])
        top = self._caught[0]
        if table.headerless and np.all(np.diff(top) > 0) and top[-1] > 1:  # occasions headed 1, 2, 3
            self._caught[0] = self._weights[0] = 0
        for row, s in np.argwhere(~np.isin(self._caught, (0, 1))).tolist():
            text = table.texts(self._occasions[s], missing=True)[row]
            raise table.error(
                f'"{text[:40] or "NA"}" where a history needs 0 (not caught) or 1 (caught)',
                row,
                self._occasions[s],
            )
        for column in (column for column in values if column not in self._occasions):
            if column == table.columns[0]:
                self._check_ids(column)
            elif table.headerless:
                raise table.error(
                    'neither 0 nor 1; add a header row, with "freq" over numbers of animals', column=column
                )
            else:
                warnings.append(
                    f'Column "{column}" does not hold 0 and 1, so it was not taken for an occasion.'
                )

    def _check_ids(self, column: str) -> None:
        seen = set()
        for row, name in enumerate(self._table.texts(column, missing=True)):
            if name and name in seen and self._weights[row]:
                raise self._table.error(
                    f'animal "{name}" has two rows; give each animal one history', row, column
                )
            seen.add(name if self._weights[row] else "")


def _flag(text: str) -> float:
    """A cell as a number: NaN if it is empty, and infinite if it is a word."""
    if not text:
        return np.nan
    value = _WORDS.get(text.lower(), number(text.replace(",", "."), "."))
    return np.inf if value is None else value
