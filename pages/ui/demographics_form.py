"""How the survey's age, sex, race and education were matched to the built-in adults."""

import streamlit as st

from pages.ui.binding import button, note_edits
from pages.ui.controls import choose
from pages.ui.table_form import adopt, survey_columns
from pages.ui.text import plain, reported
from pages.ui.workspace import Pending, Workspace
from sae_core.study.study import Study

_FORM = "demographics"


def demographics_form(workspace: Workspace, study: Study | None) -> None:
    analysis = workspace.analysis
    if not (analysis.survey and analysis.built_in_margins):
        return
    st.subheader("The respondents and the built-in adults")
    st.caption(
        "Models learn each kind of person's rate, and average over who lives in each county. The "
        "built-in counts are approximate. A table of your own replaces those of its variables."
    )
    options = {"": "Leave it out"} | {name: name for name in survey_columns(analysis)}
    matched, chosen = study.population.matched if study else {}, {}
    for place, (variable, column) in zip(st.columns(4), analysis.survey.demographics, strict=True):
        with place:
            chosen[variable] = choose(
                variable.capitalize(),
                options | ({column: column} if column else {}),
                column,
                f"{_FORM}/{variable}",
                optional=True,
                placeholder="Automatic",
            )
            st.caption(plain(matched.get(variable, "")))
    pending = Pending("data", "Your changes to the demographics are not applied yet.")
    if note_edits(_FORM, pending) and button("Use these columns", type="primary"):
        with reported():
            survey = dict(analysis.survey) | {"demographics": chosen}
            adopt(workspace, analysis.revised(survey=survey), "changing the demographics", _FORM)
    st.subheader("Tables of people")
