"""Writing a set of files into a folder: all or none, and never over a file that an earlier run did not write.

Files are written to a hidden staging folder, then moved into place, the manifest last. An error or Ctrl-C
undoes the moves. A kill between two moves leaves the list of files in transit, by which `load` knows that
the folder is unfinished and the next run knows which files are its own.
"""

import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from hscopt.errors import InputError

MANIFEST = "run.json"
FORMAT = "hscopt run"
FORMAT_VERSION = 1
IN_TRANSIT = ".unfinished.json"
_STAGING = ".staging-"
_ABANDONED_AFTER = 3600  # seconds


def is_inside(name: object) -> bool:
    """Whether `name` is a visible file within a folder, on any system."""
    if not isinstance(name, str) or not name or "\\" in name or "\0" in name or PureWindowsPath(name).anchor:
        return False
    return all(part and not part.startswith(".") for part in name.split("/"))


def read_manifest(path: Path) -> dict:
    """A run's manifest, of a version that we can read."""
    try:
        manifest = json.loads(path.read_text(encoding="utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged, or not written by hscopt ({error})") from error
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path}: not written by hscopt")
    version = manifest.get("format_version")
    if not isinstance(version, int) or version < 1 or not isinstance(manifest.get("files"), list):
        raise InputError(f"{path}: damaged (it has no format version or no list of files)")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}; this hscopt reads up to {FORMAT_VERSION}, so upgrade it"
        )
    return manifest


def _own_files(folder: Path) -> set[str]:
    for listing in (folder / IN_TRANSIT, folder / MANIFEST):
        if listing.is_file():
            try:
                return {MANIFEST, *filter(is_inside, read_manifest(listing)["files"])}
            except InputError as error:
                raise InputError(
                    f"{error}. It was left as it is: move it, or choose another folder"
                ) from error
    return set()


def _leads_elsewhere(folder: Path, name: str) -> bool:
    return any((folder / parent).is_symlink() for parent in Path(name).parents[:-1])


def _refuse_clashes(folder: Path, names: Iterable[str], own: set[str]) -> None:
    clashes = [
        name
        for name in names
        if (os.path.lexists(folder / name) and name not in own)
        or (folder / name).is_dir()
        or _leads_elsewhere(folder, name)
    ]
    if clashes:
        raise InputError(
            f"{folder}: saving would overwrite {', '.join(sorted(clashes))}, which hscopt did not write; "
            "move what is in the way, or choose another folder"
        )


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror or error}); choose another folder, "
            "or close any program that has its files open"
        ) from error


def check_writable(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder in which these files could not be saved. Nothing is left behind."""
    with _explained(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(
                f"{existing}: is a file, not a folder; choose another name for the output folder"
            )
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=existing) as trial:
            Path(trial, folder.absolute().name or "root").touch()  # Is the name one that this disk allows?
        _refuse_clashes(folder, names, _own_files(folder))


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _swap(folder: Path, staging: Path, names: list[str], own: set[str]) -> None:
    """Move the old files out and the new ones in, or else put everything back."""
    old = [name for name in sorted(own) if (folder / name).is_file() and not _leads_elsewhere(folder, name)]
    moves = [(folder / name, staging / "old" / name) for name in old]
    moves += [(staging / "new" / name, folder / name) for name in names]
    listing = {"format": FORMAT, "format_version": FORMAT_VERSION, "files": sorted({*own, *names})}
    was_unfinished = (folder / IN_TRANSIT).exists()
    _write(staging / IN_TRANSIT, json.dumps(listing).encode())
    begun = []
    try:
        os.replace(staging / IN_TRANSIT, folder / IN_TRANSIT)
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        if not was_unfinished:
            (folder / IN_TRANSIT).unlink(missing_ok=True)
        raise
    (folder / IN_TRANSIT).unlink(missing_ok=True)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace the folder's own files by these, which include the manifest."""
    check_writable(folder, files)
    with _explained(folder):
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for stale in folder.glob(_STAGING + "*"):
                if time.time() - stale.stat().st_mtime > _ABANDONED_AFTER and (stale / "new").is_dir():
                    shutil.rmtree(stale, ignore_errors=True)
            with tempfile.TemporaryDirectory(prefix=_STAGING, dir=folder) as staging:
                for name, content in files.items():
                    _write(Path(staging, "new", name), content)
                _swap(folder, Path(staging), sorted(files, key=MANIFEST.__eq__), _own_files(folder))
        except BaseException:
            for path in created:
                with suppress(OSError):
                    path.rmdir()
            raise
