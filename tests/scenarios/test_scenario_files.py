import math
import pickle
import random
import re
import tomllib
from importlib.resources import files
from pathlib import Path

import pandas as pd
import pytest

from hscopt import InputError
from hscopt.fishery.case import FisheryCase
from hscopt.fishery.scenarios.reader import read_scenario, read_scenarios

EXAMPLES = Path(__file__).parents[2] / "examples" / "scenarios"


@pytest.fixture
def write(tmp_path):
    def write(text, name="study.toml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return write


def case_of(text, **values):
    return FisheryCase(values).with_scenario(read_scenario(tomllib.loads(text)))


def test_a_file_without_names_is_one_scenario_named_after_it(write):
    (scenario,) = read_scenarios(write("[parameters]\r\nrho = 0.03\r\n", "patient.toml", "utf-16"))
    assert (scenario.name, scenario.parameters) == ("patient", {"rho": 0.03})


def test_a_scenario_replaces_removes_and_merges_what_it_inherits(write):
    file = write("""
        effort_cap = 0.3
        parameters = { p = 1.1 }
        [scenarios.child]
        extends = ["parent", "ten-years-later"]
        harvest_cap = 2
        closure = false
        parameters = { discount_rate = 0.04 }
        uncertainty = { price = "new" }
        [scenarios.parent]
        harvest_cap = 1
        closure = true
        parameters = { rho = 0.03, w = 0.5 }
        uncertainty = { p = "old", tau = "kept" }
    """)
    child = read_scenario(f"{file}#child")
    assert child.parameters == {"p": 1.1, "w": 0.5, "discount_rate": 0.04, "open_access_years": 40}
    assert child.uncertainty == {"price": "new", "tau": "kept"}
    spans = FisheryCase().with_scenario(child).bay.limit_spans()
    assert spans == {"harvest_cap": [(0, math.inf, 2)], "effort_cap": [(0, math.inf, 0.3)]}


def test_set_wins_over_the_file():
    case = case_of("harvest_cap = 1\nmanagement_starts = 2014\nparameters.rho = 0.03", T1=20, harvest_cap=2)
    assert (case.parameters.first_year, case.parameters.discount_rate) == (1994, 0.03)
    assert case.bay.limit_spans()["harvest_cap"][0][2] == 2


def test_calendar_years_stay_put_when_management_moves_and_years_of_management_move_with_it():
    generator = random.Random(4)
    for _ in range(20):
        starts, first, length = (generator.randint(*r) for r in ((1980, 2020), (2020, 2050), (1, 30)))
        case = case_of(f"""
            management_starts = {starts}
            closure = {{ from = {first}, through = {first + length - 1} }}
            effort_cap = {{ value = 0.1, after_years = 5, for_years = {length} }}
        """)
        assert case.bay.limit_spans() == {
            "closure": [(first - starts, first - starts + length, 0)],
            "effort_cap": [(5, 5 + length, 0.1)],
        }


@pytest.mark.parametrize(
    "cap", ["0.5", '"500,000 crabs"', '"500 thousand crabs a year"', '"0.5 Million crabs"']
)
def test_crabs_may_be_counted_in_words(cap):
    assert case_of(f"harvest_cap = {cap}").bay.limit_spans()["harvest_cap"][0][2] == 0.5


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("2", [1, 2, 2, 2]),
        ("{ value = 2, from = 2010, through = 2019 }", [1, 1, 2, 1]),
        ("[{ value = 3, from = 2014 }, { value = 2, through = 2013 }]", [1, 2, 3, 3]),
        ("{ 2004 = 1, 2024 = 3 }", [1, 1, 2, 3]),
        ("{ growth = 0.02, for_years = 20 }", [1, 1, 1.02**10, 1.02**20]),
    ],
)
def test_changes_over_time_leave_the_years_before_management_alone(change, expected):
    price = case_of(f"price_factor = {change}").parameters.trends.price
    assert [price(t) for t in (-1, 0, 10, 30)] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("harvest_cap = 500000", 'for 500,000 crabs write 0.5, or "500,000 crabs"'),
        ("harvest_cap = 500", "for 500,000 crabs write 0.5"),
        ('harvest_cap = "500.000 crabs"', "500.000 crabs"),
        ('harvest_cap = "81,900 birds"', "give a number of million crabs"),
        ("knot_floor = 81900", "for 81,900 birds write 81.9"),
        ("parameters.Theta_r = 81900", "for 81,900 birds write 81.9"),
        ("threshold_rule = { crabs = 1e7, effort = 0.1 }", "for 10,000,000 crabs write 10"),
        ("constant_effort = 500", "effort is an index"),
        ("harvest_cap = -1", "at least 0"),
        ("harvest_cap = nan", "finite"),
        ("harvest_cap = true", "give a number"),
        ("rents_dissipated = 50", "50% is 0.5"),
        ("price_factor = { growth = 2 }", "2% is 0.02"),
        ("closure = { from = 5 }", "count years of management with after_years"),
        ("closure = { after_years = 2010 }", "write from = 2010"),
        ("closure = { from = 2010, to = 2020 }", "write through"),
        ("closure = { from = 2020, through = 2010 }", "is over before it starts"),
        ("closure = { from = 1998 }", "set management_starts = 1998"),
        ("closure = { from = 2300 }", "the horizon ends in 2204"),
        ("extra_mortality = { value = 0.1, from = 1990 }", "before management does"),
        ("effort_cap = [{ value = 1 }, { value = 2, from = 2010 }]", "two values in 2010"),
        ("management_starts = -10", "give a calendar year"),
        ("initial_harvest = 1", "needs a harvest_change_limit"),
        ("harvest_capp = 1", 'did you mean "harvest_cap"'),
        ("rho = 0.03", "parameters = { rho = 0.03 }"),
        ("[parameters]\nharvest_cap = 1", "move it above"),
        ("[parameters]\nrho = -1", "discount_rate (rho) is -1"),
        ("constant_effort = 1\nthreshold_rule = { crabs = 1, effort = 1 }", "one policy"),
        ('plans = ["econ"]', "unknown plan"),
        ('[[scenarios]]\nname = "a"', "[scenarios.my-cap]"),
        ('[scenarios.a]\nextends = "b"\n[scenarios.b]\nextends = "a"', "a > b > a"),
        ('[scenarios.a]\nextends = "moratorum"', 'did you mean "moratorium"'),
        ("[scenarios.a]\n[scenarios.b]", 'study.toml#a"'),
    ],
)
def test_a_mistake_is_named_with_its_file_and_the_way_out(write, text, message):
    with pytest.raises(InputError, match=r"study\.toml") as caught:
        FisheryCase().with_scenario(read_scenario(write(text))).check_names(["ssfm"])
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "table",
    [
        "year,harvest\n2004,0.5\n2005,0.75\n",
        "Year;Quota (thousand crabs)\n2005;750\n2004;500\n",
        't,catch (crabs)\n0,"500,000"\n1,"750,000"\n',
        "year,harvest\n2003,9\n2004,0.5\n2005,0.75\n",
    ],
)
def test_a_schedule_is_read_beside_its_scenario_in_any_stated_unit(write, table):
    write(table, "quotas.csv")
    quota = read_scenario(write('harvest_schedule = "quotas.csv"')).instruments.policy.schedule(2004)
    assert [quota(t) for t in (0, 0.9, 1, 50)] == [0.5, 0.5, 0.75, 0.75]


def test_a_case_needs_no_file_after_it_has_read_a_workbook(write, tmp_path):
    pd.DataFrame({"year": [2004], "harvest": [400_000]}).to_excel(tmp_path / "q.xlsx", index=False)
    case = FisheryCase().with_scenario(
        read_scenario(write('harvest_schedule = { file = "q.xlsx", unit = "crabs" }'))
    )
    (tmp_path / "q.xlsx").unlink()
    assert pickle.loads(pickle.dumps(case)).instruments.policy.harvests == (0.4,)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("year,harvest\n2004,500000\n", 'name its column "harvest (crabs)"'),
        ("year,harvest (t)\n2004,5\n", "this is a weight"),
        ("year,harvest\n2004,1\n2006,1\n", "no row for 2005"),
        ("year,harvest\n1,1\n2,1\n", '"t" for years of management'),
        ("year,harvest\n2010,1\n", "set management_starts = 2010"),
        ("year,harvest\n2004,-1\n", "row 2"),
    ],
)
def test_a_doubtful_schedule_is_refused(write, table, message):
    write(table, "quotas.csv")
    with pytest.raises(InputError, match=r"quotas\.csv") as caught:
        FisheryCase().with_scenario(read_scenario(write('harvest_schedule = "quotas.csv"')))
    assert message in str(caught.value)


def test_shipped_scenarios_are_found_by_name_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases = {scenario.name: FisheryCase().with_scenario(scenario) for scenario in read_scenarios("shipped")}
    assert cases["threshold-81900"].parameters.knot_target == 81.9
    assert [cases[f"ten-years-{when}"].parameters.first_year for when in ("earlier", "later")] == [1994, 2014]
    assert FisheryCase().with_scenario(read_scenario("cap-500000")).bay.limit_spans()["harvest_cap"] == [
        (0, math.inf, 0.5)
    ]


def test_the_examples_and_every_line_of_the_starter_file_are_valid(write):
    starter = (
        files("hscopt.fishery.study_folder").joinpath("starter_scenario.toml").read_text(encoding="utf-8")
    )
    write((EXAMPLES / "quotas.csv").read_text(), "quotas.csv")
    opened = re.sub(r"(?m)^# (?=\w+ = |\[)", "", starter)
    policies = re.findall(r"(?m)^(?:constant_effort|threshold_rule|harvest_schedule).*\n", opened)
    texts = [starter, *(opened.replace("".join(policies), policy) for policy in policies)]
    sources = [*EXAMPLES.glob("*.toml"), *(write(text, f"{n}.toml") for n, text in enumerate(texts))]
    cases = [
        FisheryCase().with_scenario(scenario) for source in sources for scenario in read_scenarios(source)
    ]
    assert len(cases) == 7 + 8 + 4 + 1 + 1 + 3 * 2
