"""The ledger: each published claim beside our value, with a verdict."""

import math
import tomllib
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from hscopt.errors import InputError, unknown
from hscopt.inputs.cells import key
from hscopt.record import Record
from hscopt.reproduction import papers
from hscopt.reproduction.claims import Claim, claims_of
from hscopt.reproduction.papers import Computed, Context

VERDICTS = ("matches", "differs", "no data", "fitted")
_FOLDER = Path(papers.__file__).parent


def paper_names() -> list[str]:
    """The papers that have a data file, newest first."""
    return sorted(
        (path.stem.replace("_", "-") for path in _FOLDER.glob("*.toml")), key=lambda n: (-int(n[-4:]), n)
    )


def choose(wanted: Iterable[str]) -> list[str]:
    """Papers by the start of their names; all of them if none is asked for."""
    names, chosen = paper_names(), set()
    for name in wanted:
        found = [each for each in names if key(name) and key(each).startswith(key(name))]
        if len(found) != 1:
            raise InputError(unknown("paper", name, names))
        chosen.add(found[0])
    return [name for name in names if name in chosen or not chosen]


def judge(claim: Claim, computed: Computed) -> dict[str, Any]:
    """One row of the ledger."""
    value = math.nan if claim.standing == "no data" else float(computed.values.get(claim.id, math.nan))
    tolerance = claim.tolerance + computed.margins.get(claim.id, 0.0)
    agrees = claim.holds(value, tolerance)
    verdict, cause, unexpected = claim.standing or "matches", claim.cause, False
    if claim.standing == "differs" and claim.has_moved(value):
        verdict, unexpected = "matches" if agrees else "differs", True
        cause = f"A known difference has moved: ours was {claim.show(claim.recorded)}."
    elif claim.standing == "differs" and agrees:
        verdict, cause = "matches", ""
    elif claim.standing in ("", "fitted") and not agrees:
        verdict, unexpected = "differs", True
        cause = "No value was computed." if math.isnan(value) else "Not a known difference."
    return {
        "id": claim.id,
        "place": claim.place,
        "claim": claim.text,
        "published": claim.published,
        "computed": value,
        "tolerance": math.nan if verdict == "no data" else tolerance,
        "verdict": verdict,
        "unexpected": unexpected,
        "published_text": claim.printed,
        "computed_text": claim.show(value),
        "cause": cause,
    }


def reproduce(wanted: Sequence[str], context: Context) -> Record:
    names = choose(wanted)
    rows, summaries, exhibits, failures = [], {}, {}, []
    tables: dict[str, pd.DataFrame] = {}
    sources: dict[str, str] = {}
    for name in names:
        stem = name.replace("-", "_")
        document = tomllib.loads((_FOLDER / f"{stem}.toml").read_text(encoding="utf-8"))
        module = import_module(f"{papers.__name__}.{stem}")
        claims = claims_of(document, getattr(module, "further_claims", tuple)())
        computed: Computed = module.compute(context)
        judged = [judge(claim, computed) for claim in claims]
        rows += [{"paper": name, "source": f"{document['source']}, {row['place']}"} | row for row in judged]
        summaries[name] = {
            "source": document["source"],
            "headlines": document["headlines"],
            **_counts(judged),
        }
        for exhibit in computed.exhibits:
            record = exhibit.record
            exhibits[exhibit.name] = {
                "title": f"{document['source']}, {exhibit.title}",
                "kind": record.kind,
                "figures": list(exhibit.figures),
                "tables": list(record.tables),
                "inputs": record.inputs,
                "data": record.data,
            }
            tables |= {f"{exhibit.name}-{table}": frame for table, frame in record.tables.items()}
            sources |= record.sources
            failures += [f"{exhibit.name}: {record.failure}"] if record.failure else []
    if surprises := [f"{row['paper']} {row['id']}" for row in rows if row["unexpected"]]:
        listed = ", ".join(surprises[:5]) + (f" and {len(surprises) - 5} more" if surprises[5:] else "")
        failures.insert(0, f"unexpected differences from the papers: {listed}")
    data = {"status": "unverified" if failures else "as expected", **_counts(rows)}
    return Record(
        "reproduce",
        data | {"papers": summaries, "claims": rows, "exhibits": exhibits},
        {"claims": pd.DataFrame(rows)} | tables,
        inputs={"papers": names, "selected": bool(wanted), "solver": context.solver.name},
        sources=sources,
        failure="; ".join(failures) or None,
    )


def _counts(rows: list[dict[str, Any]]) -> dict[str, Any]:
    verdicts = {verdict: sum(row["verdict"] == verdict for row in rows) for verdict in VERDICTS}
    return {"verdicts": verdicts, "unexpected": sum(row["unexpected"] for row in rows)}
