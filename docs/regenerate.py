"""Rewrite the generated blocks of the README and the manual: `python docs/regenerate.py`."""

import re
from pathlib import Path

import hscopt

ROOT = Path(__file__).resolve().parents[1]
PAGES = (ROOT / "README.md", ROOT / "docs" / "models.md")
_BLOCK = re.compile(r"(<!-- (compare|show [\w-]+) -->\n```\w+\n).*?(```)", re.DOTALL)


def _generated(command: str) -> str:
    if command == "compare":
        return next(part for part in repr(hscopt.compare()).split("\n\n") if part.startswith("Net present"))
    return hscopt.show(command.removeprefix("show ")).latex


def regenerated(page: Path) -> str:
    text = page.read_text(encoding="utf-8")
    return _BLOCK.sub(lambda match: f"{match[1]}{_generated(match[2])}\n{match[3]}", text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(regenerated(page), encoding="utf-8")
