"""Rewrite the generated blocks and figures of the README and the manual: `python docs/regenerate.py`."""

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


def draw_figures() -> None:
    lake = ROOT / "formulations" / "known" / "shallow_lake.py"
    figures = {
        "lake-branches": hscopt.steady(lake, vary={"c": "0.1:0.9:65"}).plot("bifurcation"),
        "fishery-branches": hscopt.steady("econ-ebfm", vary={"rho": "0.01:0.3:59"}).plot("bifurcation"),
    }
    for name, target, state in (("lake", lake, {"x": "0.1:2"}), ("fishery", "econ-ebfm", {"crabs": "1:25"})):
        result = hscopt.phase(target, state)
        figures |= {f"{name}-{kind}": result.plot(kind) for kind in ("policy", "portrait")}
    for name, figure in figures.items():
        figure.savefig(ROOT / "docs" / f"{name}.png", dpi=100)


if __name__ == "__main__":
    draw_figures()
    for page in PAGES:
        page.write_text(regenerated(page), encoding="utf-8")
