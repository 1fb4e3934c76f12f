"""A user's table as a Survey: cohort counts, a Schnabel summary or capture histories."""

import re
from collections.abc import Callable

import numpy as np

from hscopt.assessment.recapture.counts import ALL, Array, Counts, Survey, region_name, sex_name
from hscopt.assessment.recapture.histories import HISTORY_NAMES, Histories
from hscopt.inputs.cells import key, without_unit
from hscopt.inputs.tables import Table, TableSource, read_table

MAX_CELLS = 2_000  # occasions times cohorts
_NAMES = {
    "marked": ("marked", "marks", "tagged", "marked at large", "marks at large", "at large"),
    "recaptured": ("recaptured", "recaptures", "recaps", "recap"),
    "unmarked": ("unmarked", "untagged"),
    "caught": ("caught", "examined", "captured", "captures", "catch"),
    "released": ("released", "retmarks", "returned", "releases"),
    "newly_marked": ("newly marked", "new marks", "newly tagged", "new tags"),
    "occasion": ("occasion", "sample", "t", "s", "time", "date", "day", "survey", "period"),
    "cohort": ("cohort",),
    "sex": ("sex",),
    "region": ("region", "location", "area", "site"),
}
# Textbook symbols, whose case matters. R is Ricker's recaptures beside his C, but otherwise releases.
_SYMBOLS = {"M": "marked", "m": "recaptured", "n": "caught", "u": "unmarked", "R": "released"}
_RICKER = {"M": "marked", "C": "caught", "R": "recaptured"}
_SEBER = {"n1": "marked", "n2": "caught", "m2": "recaptured"}
_FORMS = (
    "give cohort counts (marked, recaptured, unmarked or caught), a Schnabel summary (caught, recaptured, "
    "released), or capture histories (a column of 0 and 1 for each occasion)"
)


def read_survey(source: TableSource) -> Survey:
    expected = [*(name for names in _NAMES.values() for name in names if len(name) > 1), *HISTORY_NAMES]
    table = read_table(source, expect=expected)
    columns = _columns(table)
    warnings: list[str] = []
    build: Callable[[list[int]], Counts]
    if cohorts := _cohort_columns(table, columns):
        form, build = "cohort counts", lambda rows: _cohort_counts(table, columns, cohorts, rows)
    elif "recaptured" in columns:
        form, build = "Schnabel summary", lambda rows: _schnabel(table, columns, rows, warnings)
    elif columns.keys() & {"marked", "unmarked", "caught", "released"} and len(table.columns) < 4:
        raise table.error(f'no column "recaptured"; {_FORMS}')
    else:
        form, build = "capture histories", Histories(table, warnings, _FORMS).counts
    groups = {group: build(rows) for group, rows in _groups(table, columns).items()}
    size = max(counts.marked.size for counts in groups.values())
    if size > MAX_CELLS:
        raise table.error(f"{size:,} occasions times cohorts is over the limit of {MAX_CELLS:,}; pool some")
    return Survey(table.name, form, groups, tuple(dict.fromkeys(table.notes + warnings)))


def _columns(table: Table) -> dict[str, str]:
    bare = {re.sub(r"(?<=^.)_?[tis]$", "", column): column for column in table.columns}
    symbols = _SEBER if _SEBER.keys() <= bare.keys() else _RICKER if "C" in bare else _SYMBOLS
    found = {role: bare[symbol] for symbol, role in symbols.items() if symbol in bare}
    return found | {role: column for role, names in _NAMES.items() if (column := table.find(*names))}


def _cohort_columns(table: Table, columns: dict[str, str]) -> dict[str, tuple[str, str]]:
    """The (marked, recaptured) columns of each cohort."""
    if "marked" in columns and "recaptured" in columns:
        return {ALL: (columns["marked"], columns["recaptured"])}
    found: dict[str, dict[str, tuple[str, str]]] = {"marked": {}, "recaptured": {}}
    for role, symbol in (("marked", "M"), ("recaptured", "m")):
        for column in (column for column in table.columns if column not in columns.values()):
            pattern = rf"(?i:{'|'.join(_NAMES[role])})(?:[ _.-]+|(?=[\dA-Z]))(.+)|{symbol}_?(\d+)s?"
            if match := re.fullmatch(pattern, without_unit(column)):
                name = match[1] or match[2]
                if key(name) in found[role]:
                    raise table.error(f'two columns give the {role} of cohort "{name}"; keep or rename one')
                found[role][key(name)] = (name, column)
    if not found["marked"] or not columns.keys() & {"unmarked", "caught"}:
        if found["marked"] and found["recaptured"]:
            table.require("unmarked", "caught")
        return {}
    for role, other in (("marked", "recaptured"), ("recaptured", "marked")):
        for cohort, (name, column) in found[role].items():
            if cohort not in found[other]:
                raise table.error(f'there is a column "{column}" but no "{other}_{name}"; add it')
    return {name: (column, found["recaptured"][c][1]) for c, (name, column) in found["marked"].items()}


def _groups(table: Table, columns: dict[str, str]) -> dict[tuple[str, str], list[int]]:
    def labels(role: str, name: Callable[[str], str]) -> list[str]:
        if role not in columns:
            return [ALL] * len(table)
        spellings: dict[str, str] = {}
        texts = table.texts(columns[role], missing=True)
        return [spellings.setdefault(text.casefold(), name(text or "unknown")) for text in texts]

    groups: dict[tuple[str, str], list[int]] = {}
    for row, group in enumerate(zip(labels("sex", sex_name), labels("region", region_name), strict=True)):
        groups.setdefault(group, []).append(row)
    if len(groups) > 200:
        raise table.error(f"{len(groups):,} sexes times regions is over the limit of 200; pool some")
    return groups


def _column(table: Table, column: str, rows: list[int], may_be_empty: Callable[[int], bool]) -> Array:
    """Counts in the given rows, in which an empty cell that is allowed is 0."""
    values = table.counts(column, missing=True, maximum=10**10)[rows]
    for i in np.flatnonzero(np.isnan(values)).tolist():
        if not may_be_empty(i):
            raise table.error("empty; give the count, or 0 if there were none", rows[i], column)
    return np.nan_to_num(values)


def _labels(table: Table, columns: dict[str, str], rows: list[int], repeats: bool = False) -> list[str]:
    if "occasion" not in columns:
        return [str(i + 1) for i in range(len(rows))]
    texts = table.texts(columns["occasion"])
    labels = [texts[row].removesuffix(" 00:00:00") for row in rows]
    seen = set()
    for row, label in zip(rows, labels, strict=True):
        if label in seen and not repeats:
            raise table.error(f'occasion "{label}" is given twice; keep one row', row, columns["occasion"])
        if region_name(label) == ALL and len(rows) > 1:
            raise table.error(f'"{label}" would count the occasions twice; remove the row', row)
        seen.add(label)
    return labels


def _unmarked(table: Table, columns: dict[str, str], rows: list[int], recaptured: Array) -> Array:
    given = {
        role: _column(table, columns[role], rows, lambda i: False)
        for role in ("unmarked", "caught")
        if role in columns
    }
    if not given:
        table.require("unmarked", "caught")
    unmarked = given["caught"] - recaptured if "caught" in given else given["unmarked"]
    for i, row in enumerate(rows):
        if unmarked[i] < 0:
            raise table.error(
                f"{recaptured[i]:,.0f} recaptures among only {given['caught'][i]:,.0f} animals caught; "
                "the catch includes the recaptures",
                row,
                columns["caught"],
            )
        if unmarked[i] != given.get("unmarked", unmarked)[i]:
            raise table.error(
                "the unmarked and the recaptured do not add up to the catch", row, columns["caught"]
            )
    return unmarked


def _check_recaptures(table: Table, column: str, rows: list[int], marked: Array, recaptured: Array) -> None:
    for i in np.flatnonzero(recaptured > marked).tolist():
        raise table.error(
            f"more recaptures ({recaptured[i]:,.0f}) than marked animals at large ({marked[i]:,.0f}); "
            "check the counts and the order of the rows",
            rows[i],
            column,
        )


def _cohort_counts(
    table: Table, columns: dict[str, str], cohorts: dict[str, tuple[str, str]], rows: list[int]
) -> Counts:
    pairs = []
    for marks, recaptures in cohorts.values():
        at_large = _column(table, marks, rows, lambda i: i == 0 and len(rows) > 1)
        seen = _column(table, recaptures, rows, (at_large == 0).__getitem__)
        _check_recaptures(table, recaptures, rows, at_large, seen)
        pairs.append((at_large, seen))
    marked, recaptured = map(np.array, zip(*pairs, strict=True))
    if "cohort" in columns and list(cohorts) == [ALL]:
        return _from_long(table, columns, rows, marked[0], recaptured[0])
    unmarked = _unmarked(table, columns, rows, recaptured.sum(axis=0))
    sequential = len(cohorts) == 1 and marked[0, 0] == 0
    labels = tuple(_labels(table, columns, rows))
    return Counts(
        labels, tuple(cohorts), marked, recaptured, unmarked, unmarked + recaptured.sum(axis=0), sequential
    )


def _from_long(
    table: Table, columns: dict[str, str], rows: list[int], at_large: Array, seen: Array
) -> Counts:
    """A row for each occasion and cohort. The occasion's catch is on its first row, and may be repeated."""
    table.require(*_NAMES["occasion"])
    labels, texts = _labels(table, columns, rows, repeats=True), table.texts(columns["cohort"])
    occasions = {label: s for s, label in enumerate(dict.fromkeys(labels))}
    cohorts = {name: c for c, name in enumerate(dict.fromkeys(texts[row] for row in rows))}
    if len(cohorts) * len(occasions) > MAX_CELLS:
        raise table.error(f"occasions times cohorts is over the limit of {MAX_CELLS:,}; pool some")
    marked, recaptured = np.full((2, len(cohorts), len(occasions)), np.nan)
    catch = columns.get("caught") or columns.get("unmarked") or table.require("unmarked", "caught")
    totals = table.counts(catch, missing=True)
    first: dict[str, int] = {}
    for i, (row, label) in enumerate(zip(rows, labels, strict=True)):
        place = cohorts[texts[row]], occasions[label]
        if not np.isnan(marked[place]):
            raise table.error(f'cohort "{texts[row]}" is given twice for occasion "{label}"; keep one', row)
        if abs(totals[row] - totals[first.setdefault(label, row)]) > 0:
            raise table.error(
                "this is the whole occasion's count, so repeat it or leave it empty", row, catch
            )
        marked[place], recaptured[place] = at_large[i], seen[i]
    for c, s in np.argwhere(np.isnan(marked) & (np.nancumsum(marked, axis=1) > 0)).tolist():
        raise table.error(
            f'cohort "{list(cohorts)[c]}" has no row for occasion "{list(occasions)[s]}"; add it'
        )
    marked, recaptured = np.nan_to_num(marked), np.nan_to_num(recaptured)
    unmarked = _unmarked(table, columns, list(first.values()), recaptured.sum(axis=0))
    return Counts(
        tuple(occasions), tuple(cohorts), marked, recaptured, unmarked, unmarked + recaptured.sum(axis=0)
    )


def _schnabel(table: Table, columns: dict[str, str], rows: list[int], warnings: list[str]) -> Counts:
    labels = _labels(table, columns, rows)
    if all(label.isdecimal() for label in labels):
        order = sorted(range(len(rows)), key=lambda i: int(labels[i]))
        rows, labels = [rows[i] for i in order], [labels[i] for i in order]
    if len(rows) == 1:
        raise table.error('one sample needs a column "marked", with the marks released before it')
    recaptured = _column(table, columns["recaptured"], rows, lambda i: i == 0)
    unmarked = _unmarked(table, columns, rows, recaptured)
    added = unmarked
    if column := columns.get("newly_marked") or columns.get("released"):
        added = _column(table, column, rows, lambda i: i == len(rows) - 1)
        if "newly_marked" not in columns:
            if recaptured[:-1].any() and np.all(added[:-1] == unmarked[:-1]):
                raise table.error(
                    "these equal the unmarked catch, but a release includes the recaptures put back; "
                    'if they are the new marks alone, name the column "newly_marked"',
                    column=column,
                )
            added = added - recaptured
        for i in np.flatnonzero(added > unmarked).tolist():
            raise table.error(
                'more animals marked than were caught; for marks from elsewhere, give a column "marked" '
                "with the number at large before each sample",
                rows[i],
                column,
            )
        if lost := (unmarked - added)[:-1].sum():
            warnings.append(
                f"{lost:,.0f} of the animals caught were not released with a mark. They count as in the "
                "population; if they were removed, the estimates are of its average size."
            )
    marked = np.concatenate([[0], np.cumsum(added)[:-1]])
    _check_recaptures(table, columns["recaptured"], rows, marked, recaptured)
    return Counts(
        tuple(labels), (ALL,), marked[None], recaptured[None], unmarked, unmarked + recaptured, True
    )
