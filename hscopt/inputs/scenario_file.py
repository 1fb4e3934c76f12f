"""Scenario files. docs/scenarios.md describes every key.

    [parameters]                     # what stands above the scenarios holds in all of them
    discount_rate = 0.03

    [scenarios.dear]
    parameters = { price = 1.2 }     # these, and the other tables, are merged name by name

    [scenarios.dear-and-long]
    extends = "dear"                 # or a list; a shipped scenario's name also works
    parameters = { horizon = 300 }   # any other key replaces the inherited one

A file without [scenarios.NAME] is one scenario, named after the file. "FILE.toml#NAME" picks one
scenario. The name of a shipped scenario, or "shipped" for all of them, can stand for a file.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from os.path import exists, isfile
from pathlib import Path
from typing import Any, TypeAlias

from hscopt.errors import InputError, placed, unknown
from hscopt.inputs.text import parse_toml, read_text
from hscopt.inputs.values import number

MOST_SCENARIOS = 200
# The tables that only `hscopt evaluate` reads. In these, `false` removes an inherited entry.
EVALUATION = ("shocks", "survey_errors", "implementation_errors", "rules", "risk_levels")
_TABLES = ("parameters", "uncertainty", *EVALUATION)
_KEYS = ("description", "extends", "plans", *_TABLES)
Entries = dict[str, Any]  # a scenario's table, with its values checked; None removes an inherited key


@dataclass(frozen=True)
class Scenario:
    """One named scenario, with all that it extends merged in.

    parameters: values by name as typed.
    plans: the plans that it asks for, or None for the usual ones.
    uncertainty: its [uncertainty] table as written, not validated.
    evaluation: likewise each of the tables in EVALUATION that it has.
    shared: the parameters at the top of a file of several scenarios, which its baseline has too.
    place: the file and the name, to start a message with.
    files: the text of its file and of any that it names, by file name, for a run folder.
    """

    name: str
    description: str = ""
    parameters: Mapping[str, float] = field(default_factory=dict)
    plans: tuple[str, ...] | None = None
    uncertainty: Mapping[str, Any] = field(default_factory=dict)
    shared: Mapping[str, float] = field(default_factory=dict)
    place: str = "the scenario"
    files: Mapping[str, str] = field(default_factory=dict)
    evaluation: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


ScenarioSource: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Scenario


def check_keys(name: str, table: Any, known: Iterable[str]) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{name} is {table!r}; give a table, with the keys {', '.join(known)}")
    for key in table:
        if key not in known:
            raise InputError(f"{name}: {unknown('key', str(key), known)}")


class ScenarioReader:
    """Reads the keys that suit any model. A subclass may add its own, and names of scenarios."""

    own_keys: tuple[str, ...] = ()
    aliases: Mapping[str, str] = {}  # each way to write a parameter, and its name
    shipped: Path | None = None

    def read_all(self, source: ScenarioSource) -> list[Scenario]:
        """The scenarios of a file, of a shipped name, or of a dictionary laid out like a file."""
        if isinstance(source, Scenario):
            return [source]
        if isinstance(source, Mapping):
            return self._scenarios(source, "scenario", Path("scenario"), {})
        if not isinstance(source, str | PathLike):
            raise InputError(f"a scenario is a file's path, a name or a dictionary, not {source!r}")
        path, wanted = str(source), None
        if "#" in path and not exists(path):
            path, _, wanted = path.partition("#")
        label = path
        if not isfile(path) and Path(path).name == path and not Path(path).suffix:
            names = ["shipped", *self._shipped()]
            if path not in names:
                raise InputError(f"no such file, and {unknown('shipped scenario', path, names)}", file=path)
            path, label, wanted = str(self.shipped), "shipped", wanted if path == "shipped" else path
        text = read_text(path)
        found = self._scenarios(parse_toml(text, label), label, Path(path), {"scenario.toml": text})
        if wanted is not None and wanted not in (names := [scenario.name for scenario in found]):
            raise InputError(unknown("scenario", wanted, names), file=label)
        return [scenario for scenario in found if wanted in (None, scenario.name)]

    def read(self, source: ScenarioSource) -> Scenario:
        """The one scenario of a command that takes only one."""
        first, *others = self.read_all(source)
        if others:
            file = "FILE.toml" if isinstance(source, Mapping) else source
            raise InputError(
                f"{1 + len(others)} scenarios, and this command takes one; "
                f'choose it as "{file}#{first.name}", or give them all to compare',
                file=file,
            )
        return first

    def parameter(self, name: str, value: Any) -> float:
        return number(value, name)

    def level(self, variable: str, value: Any, what: str) -> float:
        """A value of a variable over time."""
        return number(value, what)

    def plan(self, name: str) -> str:
        return name

    def read_own(self, table: Mapping[str, Any], folder: Path, entries: Entries) -> None:
        """Check the values of `own_keys` in a table, and add them to its other entries."""

    def completed(self, scenario: Scenario, entries: Entries) -> Scenario:
        """The scenario with what its own keys say."""
        return scenario

    def _shipped(self) -> dict[str, Entries]:
        if self.shipped is None:
            return {}
        tables = parse_toml(read_text(self.shipped), "shipped")["scenarios"]
        return {name: self._checked(table, self.shipped.parent) for name, table in tables.items()}

    def _scenarios(
        self, document: Mapping[str, Any], label: str, path: Path, files: dict[str, str]
    ) -> list[Scenario]:
        tables = document.get("scenarios", {})
        with placed(label):
            top = self._checked(
                {key: value for key, value in document.items() if key != "scenarios"}, path.parent
            )
            if not isinstance(tables, Mapping) or not all(isinstance(t, Mapping) for t in tables.values()):
                raise InputError("start each scenario with a line such as [scenarios.my-cap]")
            if len(tables) > MOST_SCENARIOS:
                raise InputError(
                    f"{len(tables)} scenarios; a file may have {MOST_SCENARIOS}. Try hscopt sweep"
                )
            if not all(isinstance(name, str) and name.strip() and name.isprintable() for name in tables):
                raise InputError("a scenario's name must be one line of text, and not empty")
            top = self._inherited(top, {}, {}, ())
        if not tables:
            return [self._scenario(path.stem, top, {}, label, files)]
        top.pop("description", None)
        places = {name: f'{label}, scenario "{name}"' for name in tables}
        own: dict[str, Entries] = {}
        for name, table in tables.items():
            with placed(places[name]):
                own[name] = self._checked(table, path.parent)
        done: dict[str, Entries] = {}
        for name in tables:
            with placed(places[name]):
                done[name] = self._inherited(own[name], own, done, (name,))
        shared = top.get("parameters", {})
        return [
            self._scenario(name, self._merged(top, done[name]), shared, places[name], files)
            for name in tables
        ]

    def _inherited(
        self, entries: Entries, own: dict[str, Entries], done: dict[str, Entries], heirs: tuple[str, ...]
    ) -> Entries:
        merged: Entries = {}
        for parent in entries.get("extends", ()):
            if parent in own and parent not in heirs:
                if parent not in done:
                    done[parent] = self._inherited(own[parent], own, done, (*heirs, parent))
                merged = self._merged(merged, done[parent])
            elif parent in (shipped := self._shipped()) and parent not in heirs[:-1]:
                merged = self._merged(merged, shipped[parent])
            elif parent in heirs:
                raise InputError(
                    f"extends goes round in a circle ({' > '.join([*heirs, parent])}); remove one"
                )
            else:
                raise InputError(f"extends an {unknown('scenario', parent, [*own, *shipped])}")
        if len(entries.get("extends", ())) > 1 or entries.keys() - {"extends"}:
            merged.pop("description", None)  # it describes something else now
        return self._merged(merged, entries)

    def _merged(self, base: Entries, over: Entries) -> Entries:
        merged = base | over
        for key in _TABLES:
            replaced = {self.aliases.get(name, name) for name in over.get(key, {})}
            kept = {
                name: v
                for name, v in base.get(key, {}).items()
                if self.aliases.get(name, name) not in replaced
            }
            merged[key] = kept | over.get(key, {})
        return merged

    def _checked(self, table: Mapping[str, Any], folder: Path) -> Entries:
        keys = (*_KEYS, *self.own_keys)
        for key, value in table.items():
            if key in self.aliases:
                raise InputError(f"{key} is a parameter; write parameters = {{ {key} = {value!r} }}")
            if key not in keys:
                raise InputError(
                    unknown("key", str(key), [*keys, "scenarios"] if key != "scenarios" else keys)
                )
        entries = {key: self._entry(key, value) for key, value in table.items() if key in _KEYS}
        self.read_own({key: value for key, value in table.items() if key not in _KEYS}, folder, entries)
        return entries

    def _entry(self, key: str, value: Any) -> Any:
        if key in _TABLES:
            if not isinstance(value, Mapping):
                raise InputError(f"{key} must be a table: a line [{key}], then NAME = ... on the lines below")
            return self._parameters(value) if key == "parameters" else dict(value)
        texts = list(value) if isinstance(value, list | tuple) and key != "description" else [value]
        if not texts or not all(isinstance(text, str) for text in texts):
            raise InputError(f"{key} is {value!r}; give text in quotes")
        if key == "description":
            return " ".join(value.split())
        return tuple(dict.fromkeys(map(self.plan, texts) if key == "plans" else texts))

    def _parameters(self, table: Mapping[str, Any]) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, value in table.items():
            if name in (*_KEYS, *self.own_keys) and (name not in EVALUATION or isinstance(value, Mapping)):
                raise InputError(
                    f"{name} is not a parameter; move it above the line that opens the parameters"
                )
            if name in self.aliases and self.aliases[name] in map(self.aliases.get, values):
                raise InputError(f"{self.aliases[name]} is given twice, by its name and its symbol; keep one")
            values[name] = self.parameter(name, value)
        return values

    def _scenario(
        self, name: str, entries: Entries, shared: dict[str, float], place: str, files: dict[str, str]
    ) -> Scenario:
        given = {key: entries[key] for key in _KEYS if key in entries and key not in ("extends", *EVALUATION)}
        tables = {
            key: {n: v for n, v in entries.get(key, {}).items() if v is not False} for key in EVALUATION
        }
        given["evaluation"] = {key: table for key, table in tables.items() if table}
        with placed(place):
            return self.completed(Scenario(name, **given, shared=shared, place=place, files=files), entries)
