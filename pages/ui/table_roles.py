"""For each kind of table, the controls that say which column is which."""

from dataclasses import replace

import streamlit as st

from pages.ui import event_roles, outcome_form
from pages.ui.controls import choose, choose_many, number, text, toggle
from pages.ui.form import Form, Values
from sae_core.families.family import Family
from sae_core.reading import cells, roles, wide
from sae_core.study.replicate_weights import Guess, guess_replicates, prefixes
from sae_core.study.sections import PRECISION_KEYS

_AREA_HELP = "Codes such as FIPS, GEOID or ZIP, or county names. Lost leading zeros are restored."
_AREA = ("area", "Area", _AREA_HELP, False)
_ID = ("id", "Area", _AREA_HELP, False)


_REPLICATE_METHODS = {
    "successive-difference": "Successive differences (ACS)",
    "fay": "Fay's method (CPS, TUS-CPS)",
    "jk2": "Paired jackknife (CHIS)",
    "jk1": "Delete-one jackknife",
    "brr": "Balanced repeated replication",
    "bootstrap": "Bootstrap",
    "multipliers": "Multipliers that I give",
}


def _replicates(form: Form, guess: Guess | None) -> Values | None:
    counts = prefixes(form.preview)
    given = form.given("replicates", guess and guess.section.model_dump()) or {}
    names = {prefix: f"{prefix}1 and on ({count} columns)" for prefix, count in counts.items()}
    if given:
        names.setdefault(given["prefix"], f"{given['prefix']}1 and on")
    if not names:
        return None
    key, places = f"{form.key}-replicates", st.columns(3)
    with places[0]:
        help = "Variances then come from these, and not from strata and clusters."
        prefix = choose(
            "Replicate weights", names, given.get("prefix"), key, optional=True, help=help
        )
    if prefix is None:
        return None
    start = given or (guess.section.model_dump() if guess else {"method": "successive-difference"})
    with places[1]:
        method = choose(
            "Their method",
            _REPLICATE_METHODS,
            start.get("method") or "multipliers",
            f"{key}-method",
        )
    values: Values = {"prefix": prefix, "method": method}
    if method == "fay":
        rho = 0.5 if start.get("rho") is None else start["rho"]
        with places[2]:
            limits = {"min_value": 0.0, "max_value": 0.99, "step": 0.1}
            values["rho"] = number("Fay's rho", float(rho), f"{key}-rho", **limits)
    elif method == "multipliers":
        saved = start.get("multipliers") or ()
        with places[2]:
            typed = text(
                "Multipliers",
                ", ".join(map(str, [saved] if isinstance(saved, float) else saved)),
                f"{key}-multipliers",
                help="One for all replicates, or one for each, with commas between.",
            )
        numbers = typed.replace(",", " ").split()
        values = {"prefix": prefix, "multipliers": numbers[0] if len(numbers) == 1 else numbers}
    if form.saved is None:
        st.caption(
            "The method is a guess from the weights. Check it in the survey's documentation."
        )
    return values


def survey(form: Form, family: Family) -> Values:
    guess, form = guess_replicates(form.preview), outcome_form.with_first_outcome(form)
    values = form.row(
        _AREA,
        ("outcome", "Outcome", "The question to estimate.", False),
        (
            "weight",
            "Weight",
            "How many people each respondent stands for.",
            True,
            guess.weight if guess else True,
        ),
        ("stratum", "Stratum", "Groups that were sampled separately."),
        ("cluster", "Cluster", "Respondents sampled together, such as a household or school."),
    )
    values["replicates"] = _replicates(form, guess)
    values |= outcome_form.of_respondents(form, values["outcome"], family)
    values |= outcome_form.periods(form, None, of_table=False)
    values |= {key: form.given(key) for key in ("accept_unmatched", "demographics")}
    with st.expander("Groups within areas, and the rest of the design"):
        values["groups"] = form.columns(
            "groups", "Split areas by", "Gives an estimate for every area and group.", []
        )
        values["band"] = choose(
            "Also estimate the shares of",
            values["groups"],
            form.given("band"),
            f"{form.key}-band",
            optional=True,
            help="For the two-stage model: a group, such as income, whose size is not known.",
        )
        values["fpc"] = form.column(
            "fpc", "Stratum's population", "For the finite population correction."
        )
        values["scale_weights_by"] = choose(
            "The years' weights",
            {name: f"The same total for each {name}" for name in form.preview.columns},
            form.spelled(form.given("scale_weights_by")),
            f"{form.key}-scale",
            optional=True,
            placeholder="Leave them as they are",
            help="For pooled years whose weights add up to very different totals.",
        )
        rules = {
            "adjust": "Err on the wide side",
            "average": "Use the other strata's average",
            "certainty": "Add no variance",
            "remove": "Leave out of the variance",
            "fail": "Stop",
        }
        values["single_cluster"] = choose(
            "Where a stratum has one cluster",
            rules,
            form.given("single_cluster") or "adjust",
            f"{form.key}-single",
        )
    return values


def direct(form: Form, family: Family) -> Values:
    values = form.row(
        _AREA,
        ("estimate", "Estimate", "Blank where there is no sample.", False),
        ("n", "Sample size", "Respondents behind each estimate."),
    )
    kinds = dict(
        zip(
            PRECISION_KEYS,
            (
                "Standard error",
                "Variance",
                "90% margin of error",
                "Effective sample size",
                "95% margin of error",
                "95% interval",
            ),
            strict=True,
        )
    )
    likely = roles.guess_precision(form.preview, values["estimate"])
    known = (key for key in kinds if form.given(key, likely.get(key)))
    # The guess follows the estimate, so each estimate has controls of its own.
    form = replace(form, key=f"{form.key}-{values['estimate']}") if form.saved is None else form
    first, *others = st.columns(3)
    with first:
        kind = choose(
            "Precision is given as",
            kinds,
            next(known, None),
            f"{form.key}-precision",
            optional=True,
            placeholder="Sample size only",
        )
    ends = {"lower": "Lower end", "upper": "Upper end"}
    wanted = ends if kind == "lower" else {kind: kinds[kind]} if kind else {}
    for place, (role, label) in zip(others, wanted.items(), strict=False):
        with place:
            help = "In the same units as the estimate."
            values[role] = form.column(role, label, help, False, likely.get(role, True))
    values["percent"] = family.in_percent and form.percent(values["estimate"])
    guess = roles.guess_groups(form.preview, list(values.values()))
    values |= outcome_form.of_table(form, roles.guess_varying(form.preview, "kind", values["area"]))
    values |= outcome_form.periods(form, values["area"], of_table=True)
    values["groups"] = form.columns(
        "groups", "Groups that split each area", "Such as age, sex and income.", guess
    )
    if values["groups"]:
        values |= form.row(
            ("share", "Share", "For the two-stage model: each band's share of its group."),
            (
                "population",
                "Population",
                "Of the row; or, with shares, of its group before the split.",
            ),
        )
    else:
        values["population"] = form.given("population")
    return values


def areas(form: Form, family: Family) -> Values:
    return form.row(
        _ID,
        ("name", "Name", "Shown on maps."),
        (
            "population",
            "Population",
            "Of the people surveyed, such as adults. Needed for counts and totals.",
        ),
    )


def covariates(form: Form, family: Family) -> Values:
    values = form.row(_ID, *outcome_form.own_period(form))
    values["groups"] = form.columns(
        "groups", "Groups that split each area", "Only if it has several rows an area.", []
    )
    return values


def margins(form: Form, family: Family) -> Values:
    values = form.row(_AREA, *outcome_form.own_period(form))
    known = wide.known_wide_tables(form.preview)
    is_wide = toggle(
        "Each category has a column of its own",
        bool(known) if form.saved is None else not form.saved["count"],
        f"{form.key}-wide",
    )
    if is_wide and known and not form.given("columns"):
        st.caption(f"Recognized: {', '.join(table.name for table in known)}.")
        variables = list(dict.fromkeys(name for table in known for name in table.variables))
        return values | {
            "by": choose_many(
                "Count people by",
                variables,
                form.given("by", known[0].variables[-2:]),
                f"{form.key}-known",
            )
        }
    if is_wide:
        saved = form.given("columns") or {}
        chosen = choose_many("Columns of counts", form.preview.columns, saved, f"{form.key}-counts")
        by = text(
            "They count people by",
            ", ".join(form.given("by") or ()),
            f"{form.key}-variable",
            placeholder="race",
        )
        return values | {
            "by": [name.strip() for name in by.split(",") if name.strip()],
            "columns": {name: saved.get(name, [name]) for name in chosen},
        }
    values["count"] = form.column("count", "Number of people", "The count in each row.", False)
    renamed = form.given("rename") or {}
    guess = roles.guess_groups(form.preview, list(values.values()))
    default = [form.spelled(renamed.get(name, name)) for name in form.given("by", guess)]
    by = choose_many(
        "Counts people by",
        form.preview.columns,
        default,
        f"{form.key}-by",
        help="Such as age and sex.",
    )
    names = {name: name for name in by}
    for name in by:
        if form.survey_columns and cells.header_key(name) not in map(
            cells.header_key, form.survey_columns
        ):
            earlier = next((new for new, old in renamed.items() if old == name), None)
            label = f"The survey's name for column {by.index(name) + 1} of those"
            names[name] = (
                choose(
                    label,
                    form.survey_columns,
                    earlier,
                    f"{form.key}-as-{name}",
                    optional=True,
                    placeholder="Not in the survey",
                )
                or name
            )
    return values | {
        "by": list(names.values()),
        "rename": {new: old for old, new in names.items() if new != old},
    }


def crosswalk(form: Form, family: Family) -> Values:
    return form.row(
        ("source", "Survey's area", "Such as the ZIP code or metro area.", False),
        ("target", "Area to estimate", "Such as the tract or county.", False),
        ("share", "Share", "Of the survey area's people. Without it, populations are used."),
    )


def boundaries(form: Form, family: Family) -> Values:
    return form.row(_ID, ("name", "Name", "Used when there is no table of areas.", True, False))


def validation(form: Form, family: Family) -> Values:
    values = form.row(_AREA, ("estimate", "Estimate", "The outside figure.", False))
    return values | {"percent": family.in_percent and form.percent(values["estimate"])}


BY_KIND = {
    each.__name__: each
    for each in (
        *(survey, direct, event_roles.events, event_roles.populations, areas, covariates),
        *(margins, crosswalk, boundaries, validation),
    )
}
