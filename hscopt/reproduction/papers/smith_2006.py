"""Smith, Millard and Eyler (2006), recomputed from its Table 1."""

from dataclasses import replace

import numpy as np

from hscopt.assessment.age_structured.eggs import SHOREBIRD_NEED
from hscopt.assessment.recapture import estimators, smith
from hscopt.assessment.recapture.counts import ALL, Counts
from hscopt.assessment.recapture.likelihood import Likelihood
from hscopt.assessment.recapture.study import analyse
from hscopt.inputs.tables import read_table
from hscopt.record import Record
from hscopt.reproduction.papers import Computed, Context, Exhibit

# Figures that the paper states in its prose and calculates from.
_RELOCATION_BY_AGE, _AGE_SHARES = (0.44, 1.00, 0.74), (0.07, 0.62, 0.31)
_CATCH_PER_TOW = {"before the migration": 18, "peak": 60}
_LANDINGS_2004 = 173_023


def compute(context: Context) -> Computed:
    survey, settings = smith.survey(), replace(smith.settings(), model="time")
    record = analyse(survey, settings, context.formulations, context.solver)
    males, females = (survey.groups[sex, ALL] for sex in ("male", "female"))
    prepeak = estimators.pooled_chapman(males.only("prepeak"), settings.confidence) or {}
    late = Likelihood(males.only("prepeak"), "time", context.formulations, context.solver).abundance
    values = _sample(males, females) | _estimates(record) | _harvest(record)
    values |= {
        "chapman_prepeak": prepeak["abundance"],
        "chapman_prepeak_se": prepeak["se"],
        "time_prepeak": late,
        "all_over_prepeak": record.data["abundance"] / late - 1,
        "relocation_rate": float(np.dot(_RELOCATION_BY_AGE, _AGE_SHARES)),
        "overwintering": _CATCH_PER_TOW["before the migration"] / _CATCH_PER_TOW["peak"],
    }
    return Computed(values, [Exhibit("smith", "Tables 2 to 4", record, ["profile_likelihood"])])


def _along_beach(counts: Counts, sex: str) -> Counts:
    table = read_table(smith.TABLE_1)
    rows = (np.array(table.texts("sex")) == sex) & (np.array(table.texts("region")) == "Baywide")
    return replace(counts, recaptured=np.array([table.counts(f"beach_{c}")[rows] for c in counts.cohorts]))


def _sample(males: Counts, females: Counts) -> dict[str, float]:
    tagged = males.marked.max(axis=1) + females.marked.max(axis=1)
    female_share = females.marked.max(axis=1) / tagged
    beach_males, beach_females = _along_beach(males, "male"), _along_beach(females, "female")
    within = males.recaptured.sum() + females.recaptured.sum()
    recaptured = beach_males.recaptured.sum() + beach_females.recaptured.sum()
    risk = (estimators.tagging_effect(beach_males, 0.9) or {})["risk_differences"]["prepeak"]
    return {
        "tagged": tagged.sum(),
        "tagged_preseason": tagged[0],
        "tagged_prepeak": tagged[1],
        "counted_male": males.unmarked.sum(),
        "counted_female": females.unmarked.sum(),
        "examined": males.unmarked.sum() + females.unmarked.sum() + within,
        "recaptured": recaptured,
        "recaptured_within": within,
        "recaptured_between": recaptured - within,
        "recaptured_female": beach_females.recaptured.sum(),
        "recapture_rate": recaptured / tagged.sum(),
        "female_share_preseason": female_share[0],
        "female_share_prepeak": female_share[1],
        "male_share_catch": 1 - female_share[1],
        "risk_difference": risk["difference"],
        "risk_lower": risk["lower"],
        "risk_upper": risk["upper"],
    }


def _estimates(record: Record) -> dict[str, float]:
    data = record.data
    capture = record.tables["capture_probabilities"].query("model == 'time-cohort'")
    by_cohort = capture.pivot(index="occasion", columns="cohort", values="probability")
    values = {
        "chapman": data["chapman"]["abundance"],
        "chapman_se": data["chapman"]["se"],
        "constant": data["models"]["constant"]["abundance"],
        "chi_square": data["tagging_effect"]["chi_square"],
        "chi_square_df": data["tagging_effect"]["df"],
        "chi_square_p": data["tagging_effect"]["p_value"],
        "prepeak_likelier": (by_cohort["prepeak"] > by_cohort["preseason"]).sum(),
        "relocation_effect": 1 - data["adjusted"]["abundance"] / data["abundance"],
        "eggs": data["egg_production"]["eggs"],
        "eggs_lower": data["egg_production"]["lower"],
        "eggs_upper": data["egg_production"]["upper"],
        "shorebird_share": SHOREBIRD_NEED / data["egg_production"]["eggs"],
    }
    values |= {
        f"{name}_{model}": fit[name] for model, fit in data["models"].items() for name in ("aic", "delta_aic")
    }
    values |= {f"p_{test['richer']}": test["p_value"] for test in data["likelihood_ratio_tests"]}
    for row in record.tables["population"].to_dict("records"):
        values |= {
            f"{row['basis']}_{row['group']}_{name}": row[name] for name in ("abundance", "lower", "upper")
        }
    return values


def _harvest(record: Record) -> dict[str, float]:
    rates = dict(zip(("male", "female", "bay", "region"), record.data["harvest_rates"].values(), strict=True))
    values = {
        f"harvest_{group}_{name}": rate[name]
        for group, rate in rates.items()
        for name in ("rate", "lower", "upper")
    }
    return values | {
        "male_share_landings": rates["male"]["landings"] / rates["bay"]["landings"],
        "landings_drop": 1 - _LANDINGS_2004 / rates["bay"]["landings"],
    }
