"""Where the shipped formulations and solver profiles are, in a checkout or in an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

FORMULATIONS = _ROOT / "formulations"
SOLVERS = _ROOT / "solvers"
