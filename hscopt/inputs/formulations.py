"""Formulation files: importing the shipped or edited ones, and explaining a mistake in them."""

import __future__

import ast
import builtins
import hashlib
import importlib.abc
import importlib.util
import linecache
import logging
import sys
import traceback
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from hscopt._paths import FORMULATIONS
from hscopt.errors import HscoptError, InputError, unknown
from hscopt.inputs.text import read_text

_PACKAGE = "_hscopt_formulations_"
_MOST_FILES = 500
_NEVER_NEIGHBOURS = sys.stdlib_module_names | {"", "hscopt", "pyomo"}

# Part of an exception's message, and what to do about it.
_REMEDIES = (
    (
        "Implicit conversion of Pyomo numeric value",
        "a function of math or NumPy cannot take a Pyomo variable or parameter; "
        "use Pyomo's own, such as pyo.exp in place of math.exp",
    ),
    (
        "to bool",
        "a Python if, min or max cannot test a Pyomo variable or mutable parameter; "
        "write pyo.Expr_if(condition, then, otherwise), or a bound or constraint",
    ),
    (
        "is not valid for indexed component",
        "{error}; for a variable at an earlier time declare a DelayedVar, "
        "and for a fixed time list it in ContinuousSet(initialize=...)",
    ),
)


class Formulations:
    """The formulations in use: the shipped ones, replaced by the files of `folder` where it has them.

    The object carries the files' text. So it gives the same models in a worker process that lacks
    the files, and an edit on disk takes effect in the next object, not in the middle of a study.
    """

    def __init__(self, folder: str | Path | None = None) -> None:
        self._files, self._reading = _read_folder(FORMULATIONS), ""
        if folder is not None:
            folder = Path(folder)
            if not folder.is_dir():
                raise InputError(f"{folder}: no such folder of formulations; `hscopt init DIR` makes one")
            edited = _read_folder(folder / "formulations" if (folder / "formulations").is_dir() else folder)
            if not (edited.keys() & self._files.keys()) - {"__init__"}:
                raise InputError(
                    f"{folder}: none of its files has the name of a formulation, such as ecosystem.py; "
                    "`hscopt init DIR` makes copies to edit"
                )
            self._files |= edited

    def with_file(self, path: str | Path) -> "Formulations":
        """These formulations, and a user's file (`path.stem`) with the neighbours that it imports."""
        path = Path(path)
        text = read_text(path)
        if "hscopt.formulations" in text and self._files != _read_folder(FORMULATIONS):
            raise InputError(
                f"{path}: it imports hscopt.formulations, which would bypass your edited formulations; "
                "import them relatively, as in `from .management import managed_fishery`"
            )
        other = Formulations.__new__(Formulations)
        other._files = self._files | _with_neighbours(path, text)
        other._reading = uuid.uuid4().hex  # it is run afresh, since it may read data that have changed
        # A file with relative imports is one of a set: its neighbours replace the shipped files.
        if any(line.lstrip().startswith("from .") for line in text.splitlines()):
            other._files |= _read_folder(path.parent)
        return other

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(sorted(self.sources().items())).encode()).hexdigest()[:16]

    def sources(self) -> dict[str, str]:
        """The text of each file, by its name."""
        return {f"{name}.py": text for name, (_, text) in self._files.items() if name != "__init__"}

    def path(self, name: str) -> str:
        return self._files[_module_name(name)][0]

    def module(self, name: str) -> ModuleType:
        name = _module_name(name)
        if name not in self._files:
            raise InputError(unknown("formulation", name, self._files))
        package = _PACKAGE + hashlib.sha256(repr(self._files).encode()).hexdigest()[:16] + self._reading
        _IMPORTER.packages[package] = self._files
        if _IMPORTER not in sys.meta_path:
            sys.meta_path.insert(0, _IMPORTER)
        folder = str(Path(self.path(name)).resolve().parent)
        sys.path.append(folder)  # as for a script, a package beside the file can be imported
        try:
            with explained():
                return importlib.import_module(f"{package}.{name}")
        finally:
            sys.path.remove(folder)


def _module_name(stem: str) -> str:
    return stem.replace(".", "_")


def _with_neighbours(path: Path, text: str) -> dict[str, tuple[str, str]]:
    """A file, the files beside it that it imports by their plain names, and those that they import."""
    files, pending = {_module_name(path.stem): (str(path), text)}, [text]
    while pending:
        for name in _imported_names(pending.pop()):
            neighbour = path.with_name(f"{name}.py")
            if name not in files and name not in _NEVER_NEIGHBOURS and neighbour.is_file():
                pending.append(read_text(neighbour))
                files[name] = (str(neighbour), pending[-1])
    return files


def _imported_names(text: str) -> list[str]:
    try:
        statements = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError, RecursionError):
        return []  # running the file will say what is wrong, and where
    names = [alias.name for node in statements if isinstance(node, ast.Import) for alias in node.names]
    return names + [node.module or "" for node in statements if isinstance(node, ast.ImportFrom)]


def _read_folder(folder: Path) -> dict[str, tuple[str, str]]:
    paths = sorted(path for path in folder.glob("*.py") if not path.name.startswith("."))
    if len(paths) > _MOST_FILES:
        raise InputError(f"{folder}: {len(paths)} Python files; a folder may have at most {_MOST_FILES}")
    return {
        _module_name(path.stem): (str(path), read_text(path) if path.stat().st_size else "") for path in paths
    }


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports formulations from their text in memory."""

    def __init__(self) -> None:
        self.packages: dict[str, dict[str, tuple[str, str]]] = {}

    def find_spec(self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None) -> Any:
        package, _, name = fullname.partition(".")
        if package in self.packages and (not name or name in self.packages[package]):
            return importlib.util.spec_from_loader(fullname, self, is_package=not name)
        return None

    def exec_module(self, module: ModuleType) -> None:
        package, _, name = module.__name__.partition(".")
        if name:
            path, text = self.packages[package][name]
            module.__file__ = path
            module.__dict__["__builtins__"] = vars(builtins) | {"__import__": self._import_for(package, name)}
            linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
            # Pyomo's Integral fails on a rule whose annotations have been evaluated.
            exec(compile(text, path, "exec", __future__.annotations.compiler_flag), module.__dict__)

    def _import_for(self, package: str, importer: str) -> Any:
        """An `import` by which a plain name finds a neighbour's text here. Python's own would keep the
        first module of that name for good, whichever folder it came from and however it is edited."""
        files = self.packages[package]
        folder = Path(files[importer][0]).parent
        neighbours = {name for name, (path, _) in files.items() if Path(path).parent == folder}
        neighbours -= _NEVER_NEIGHBOURS | {importer}

        def run(
            name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
        ) -> Any:
            if level == 0 and name in neighbours:
                return importlib.import_module(f"{package}.{name}")
            return builtins.__import__(name, globals, locals, fromlist, level)

        return run


_IMPORTER = _Importer()


@contextmanager
def explained() -> Iterator[None]:
    """Turn an exception raised in a formulation into an InputError with its file, line and remedy."""
    # Pyomo logs a failed rule at length before it raises.
    logger = logging.getLogger("pyomo.core")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    except SyntaxError as error:
        raise InputError(
            f"{error.filename}, line {error.lineno}: syntax error: {error.msg}; "
            f"correct this line or the one before it: {(error.text or '').strip()}"
        ) from None
    except (Exception, SystemExit) as error:
        places = [
            f"{frame.f_code.co_filename}, line {line}"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__", "").startswith(_PACKAGE)
        ]
        if not places or (isinstance(error, HscoptError) and not _lacks_place(error)):
            raise
        raise InputError(f"{places[-1]}: {_cause(error)}") from None
    finally:
        logger.setLevel(level)


def _lacks_place(error: HscoptError) -> bool:
    place = str(error).split(": ")[0]
    return isinstance(error, InputError) and ".py" not in place and not place.startswith("solver profile")


def _cause(error: BaseException) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, HscoptError):
        return text
    for sign, remedy in _REMEDIES:
        if sign in text:
            return remedy.format(error=text.strip('"'))
    return f"{type(error).__name__}: {text}"
