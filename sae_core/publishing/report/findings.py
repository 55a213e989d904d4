"""Results in sentences that can be quoted: for the whole map, and for one area."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.analysis.results import SIMULATED, Results
from sae_core.errors import counted
from sae_core.models.estimates import VALUE_COLUMNS
from sae_core.models.fit import Fit
from sae_core.publishing import theme
from sae_core.publishing.maps.layers import overall_of, unit_of
from sae_core.summaries import contrasts, reliability
from sae_core.summaries.sections import SubtotalSection
from sae_core.version import VERSION

_MOST_NEIGHBOURS = 12


def _with_interval(row: pd.Series, unit: theme.Unit) -> str:
    return (
        f"{theme.written(row['estimate'], unit)} (95% interval "
        f"{theme.interval(row['lower'], row['upper'], unit)})"
    )


def _whole_in_words(results: Results) -> str:
    weighted = np.isfinite(results.study.area_weights).any()
    return "all areas together" if weighted else "the plain average of all areas"


def footnote(results: Results) -> str:
    source = (
        f"Small area estimates made with SAE Workbench {VERSION}. Read them with the report's "
        "notes."
    )
    return f"{SIMULATED} {source}" if results.analysis.simulated else source


def findings(results: Results, fit: Fit) -> list[str]:
    shown, unit = results.shown(fit), unit_of(results.study)
    table = shown.table.assign(name=results.study.area_labels.to_numpy()).dropna(subset="estimate")
    if table.empty:
        return ["No estimate can be shown: all are missing or suppressed."]
    whole = overall_of(results, fit.name)
    verdicts = contrasts.against(shown, whole).value_counts()
    lowest, highest = table.loc[table["estimate"].idxmin()], table.loc[table["estimate"].idxmax()]
    flags = shown.table["reliability"].value_counts()
    doubtful = flags.get(reliability.UNRELIABLE, 0) + flags.get(reliability.SUPPRESSED, 0)
    return [
        (
            f"For {_whole_in_words(results)}, the estimate is "
            f"{_with_interval(whole.table.iloc[0], unit)}."
        ),
        f"The highest estimate is in {highest['name']}, at {_with_interval(highest, unit)}, and "
        f"the lowest in {lowest['name']}, at {_with_interval(lowest, unit)}.",
        f"Of {counted(len(table), 'area')} shown, {verdicts.get(contrasts.HIGHER, 0):,} are "
        f"clearly higher than the whole and {verdicts.get(contrasts.LOWER, 0):,} clearly lower.",
        "Too imprecise to rely "
        f"on{', and suppressed' if results.analysis.reliability.suppress else ''}: "
        f"{counted(doubtful, 'estimate')}. With no respondents: "
        f"{counted((~table['sampled']).sum(), 'area')}. With no estimate: "
        f"{flags.get(reliability.NOT_ESTIMATED, 0):,}.",
    ]


@dataclass(frozen=True)
class Profile:
    sentence: str
    rows: pd.DataFrame
    """``label``, ``series``, ``estimate``, ``lower`` and ``upper``, for an interval chart."""


def area_profile(
    results: Results, fit: Fit, code: str, subtotal: SubtotalSection | None = None
) -> Profile:
    study, shown = results.study, results.shown(fit, subtotal)
    position, labels, unit = (
        study.areas.index.get_loc(code),
        study.area_labels,
        unit_of(study, subtotal),
    )
    own, whole = shown.table.iloc[position], overall_of(results, fit.name, subtotal)
    lines = [(labels[code], "This area", own)]
    has_direct = study.crosswalk is None and code in study.direct.index and subtotal is None
    if has_direct and not fit.design_based and not results.analysis.reliability.suppress:
        lines.append(("Its direct estimate", "Survey alone", study.direct.loc[code]))
    lines.append((_whole_in_words(results).capitalize(), "The whole", whole.table.iloc[0]))
    if study.neighbours is not None:
        nearby = study.neighbours[[position]].indices[:_MOST_NEIGHBOURS]
        lines += [(labels.iloc[row], "Neighbours", shown.table.iloc[row]) for row in nearby]
    rows = pd.DataFrame(
        [
            {"label": label, "series": series, **row.reindex(VALUE_COLUMNS)}
            for label, series, row in lines
        ]
    )
    topic = results.analysis.title + (f", {subtotal.name}" if subtotal else "")
    if np.isnan(own["estimate"]):
        sentence = (
            f"{labels[code]}: {own['reliability']} ({own['reason'] or own['reliability_reason']})."
        )
    else:
        verdict = {contrasts.HIGHER: "higher than", contrasts.LOWER: "lower than"}.get(
            contrasts.against(shown, whole)[position], "not clearly different from"
        )
        sentence = (
            f"{topic}: in {labels[code]} the estimate is {_with_interval(own, unit)}, {verdict} "
            f"the {theme.written(whole.table['estimate'][0], unit)} for "
            f"{_whole_in_words(results)}."
        )
        sentence += (
            "" if own["sampled"] else " The area had no respondents, so this rests on the model."
        )
        if own["reliability"] == reliability.UNRELIABLE:
            sentence += f" It is unreliable: {own['reliability_reason']}."
    return Profile(
        sentence + (" The data are simulated." if results.analysis.simulated else ""),
        rows.dropna(subset="estimate"),
    )
