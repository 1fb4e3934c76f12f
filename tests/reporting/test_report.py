import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import sample_study
from sample_study import NAMES, record

from hscopt import InputError, Result
from hscopt.reporting import images, latex, style
from hscopt.reporting.page import Page, Table, show
from hscopt.reporting.terminal import to_text


@pytest.fixture(scope="module", autouse=True)
def sample_view():
    with pytest.MonkeyPatch.context() as monkeypatch:
        sample_study.install(monkeypatch)
        yield


@pytest.fixture(scope="module")
def drawn():
    return Result(record(inputs={"draw": True, "scenario": NAMES[1]}))


@pytest.fixture(scope="module")
def folder(drawn, tmp_path_factory):
    return drawn.save(tmp_path_factory.mktemp("report"))


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (-0.001, ".2f", "0.00"),
        (np.nan, ".2f", "-"),
        (None, str.upper, "-"),
        (2003, "", "2003"),
        (14496287.4, "", "14,496,287"),
        (1234.0, ",d", "1,234"),
        ("n/a", ".1%", "n/a"),
        (np.True_, "", "yes"),
        ([[0, 2.71], [6.6, 12.2]], ".1f", "[0.0, 2.7], [6.6, 12.2]"),
    ],
)
def test_values_are_shown_as_people_write_them(value, spec, text):
    assert show(value, spec) == text


@pytest.mark.parametrize("width", [20, 33, 47, 80, 200])
def test_a_narrow_terminal_loses_no_number(width):
    values = np.random.default_rng(0).normal(size=(3, 9)) * 1e5
    frame = pd.DataFrame(values, columns=[f"value number {i}" for i in range(9)])
    frame.insert(0, "plan", ["a", "b", "c"])
    columns = {name: (name, ",.2f") for name in frame}
    text = to_text(Page("Title", "Finding.", [Table("Caption", frame, columns)]), width)
    assert {f"{value:,.2f}" for value in values.flat} <= set(text.split())
    assert max(map(len, text.splitlines())) <= width


def test_the_terminal_shows_text_as_written_and_obeys_none_of_it():
    text = repr(Result(record(failure="bad\x1b[2J")))
    assert all(name in text for name in NAMES)
    assert "\x1b" not in text and "Not verified: bad" in text
    assert "For the report alone" not in text


def test_the_terminal_spells_out_failed_checks_only():
    checks = {
        "good": {"passed": True, "value": 0, "limit": 1, "detail": "fine"},
        "bad": {"passed": False, "value": 0.25, "limit": 1e-6, "detail": "at t = 3"},
    }
    text = to_text(Page("Title", "Finding.", checks=checks), 80)
    assert "1 of 2 checks FAILED" in text and "at t = 3" in text and "fine" not in text


def test_latex_escapes_every_special_character(folder):
    assert latex.escape(r"a_b 5% R&D $1 #2 {x} \ ~ τ") == (
        r"a\_b 5\% R\&D \$1 \#2 \{x\} \textbackslash{} \textasciitilde{} $\tau$"
    )
    assert r"001 & $-$12.50 & 5 & no \\" in (folder / "summary.tex").read_text()


def test_tables_with_one_caption_get_a_latex_file_each():
    assert len(latex.latex_files([Table("Same", pd.DataFrame({"a": [1]}))] * 3)) == 3


def test_figures_are_saved_in_three_formats(folder):
    for suffix, start in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        assert (folder / f"paths.{suffix}").read_bytes().startswith(start)


def test_a_saved_figure_is_laid_out_as_matplotlib_would(drawn, folder):
    assert (folder / "paths.png").read_bytes() == images.image(drawn.plot("paths"), "png")


def test_a_legend_keeps_awkward_names_and_the_axis_shows_round_calendar_years(drawn):
    figure = drawn.plot("paths")
    figure.savefig(io.BytesIO())
    assert len(figure.legends[0].get_texts()) == len(NAMES)
    ticks = {label.get_text(): label.get_position()[0] for label in figure.axes[0].get_xticklabels()}
    assert ticks["2020"] == 17


def test_lines_differ_in_dashes_as_well_as_colour():
    assert len({style.series(index)["linestyle"] for index in range(5)}) == 5


def test_an_unknown_figure_is_met_with_a_suggestion(drawn):
    with pytest.raises(InputError, match='did you mean "paths"'):
        drawn.plot("path")


def test_a_notebook_gets_escaped_tables_and_the_figures(drawn):
    assert "&lt;b&gt;R&amp;D" in drawn._repr_html_() and "<b>" not in drawn._repr_html_()
    assert drawn.plot()._repr_html_().count("data:image/png") == 1


def test_the_report_is_self_contained_and_leads_with_the_finding(folder):
    html = (folder / "report.html").read_text(encoding="utf-8")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', html))
    parts = ("The best scenario", "For the report alone", "<figure>", "Largest residual", "model.py")
    places = [html.index(part) for part in parts]
    assert places == sorted(places)


def test_chromium_shows_the_report_with_its_image_and_text_as_text(folder, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not installed")
    # The report runs no script, so a page around it reads what the browser made of it.
    shutil.copy(folder / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(
        '<meta charset="utf-8"><iframe src="report.html" width="420" onload="const d = this.contentDocument;'
        "document.body.textContent = `image ${d.images[0].naturalWidth};"
        " bold ${d.querySelectorAll('b').length};"
        ' fits ${d.documentElement.scrollWidth <= 420}; ${d.body.innerText}`"></iframe>'
    )
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files", "--dump-dom"]
    flags += ["--disable-background-networking", f"--user-data-dir={tmp_path / 'profile'}"]
    command = [chromium, *flags, (tmp_path / "probe.html").as_uri()]
    seen = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    assert "image 1120; bold 0; fits true" in seen
    assert "The best scenario is &lt;b&gt;R&amp;D&lt;/b&gt; 5%." in seen
