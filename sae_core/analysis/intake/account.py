"""What was understood of the files, and what would most improve the estimates, in plain words."""

from typing import NamedTuple

import numpy as np

from sae_core.analysis.intake.titles import place_in_words
from sae_core.analysis.settings import Analysis
from sae_core.errors import counted, in_a_list, some
from sae_core.families.rate import FEWEST_EVENTS
from sae_core.geography import counties
from sae_core.geography.area_codes import is_zip_column
from sae_core.geography.area_kinds import possible_states
from sae_core.geography.counties import COUNTY_DIGITS
from sae_core.study.matching import NO_MATCH
from sae_core.study.sections import PRECISION_KEYS
from sae_core.study.study import Study

_MOST_USED, _FEW_USED = 0.75, 0.25  # shares of the respondents, for what deserves a remark
_THIN = 30  # effective respondents; the NCHS's least for a direct estimate


def loss_in_words(study: Study) -> str:
    """Why many of the survey's rows give no estimate; empty if few do not."""
    match = next(each for each in study.matches if each.is_survey)
    if study.sample.survey is None:
        used, unit = match.rows - match.lost, "rows"
    else:
        used, unit = int(study.sample.survey.usable.sum()), "respondents"
    expected = match.rows - match.outside - study.population.not_asked
    if used >= _MOST_USED * expected and (
        study.sample.survey is None or study.wider or used >= _FEW_USED * match.rows
    ):
        return ""
    causes = {
        study.frame.nouns.named("lie outside these areas"): match.outside,
        study.named("have a code that matches no survey area"): match.lost - match.outside,
        "were not asked": study.population.not_asked,
        study.named("have no survey area, answer or weight"): (
            expected + match.outside - used - match.lost
        ),
    }
    listed = "; ".join(f"{count:,} {words}" for words, count in causes.items() if count > 0)
    return (
        f"Only {used:,} of the {match.rows:,} {unit} are used ({used / match.rows:.0%}): {listed}."
    )


def outside_in_words(study: Study) -> str:
    outside = next(each for each in study.matches if each.is_survey).outside
    use = " Models learn from them, but no total counts them." if study.wider else ""
    rows = counted(outside, "row lies", "rows lie")
    return f"{rows} outside these {study.frame.nouns.many}.{use}" if outside else ""


def _unmatched_in_words(study: Study) -> str:
    """However few they are, since a misspelling can take most of one area's respondents."""
    match = next(each for each in study.matches if each.is_survey)
    if match.lost == match.outside:
        return ""
    written = [doubt.written for doubt in match.doubts if doubt.how == NO_MATCH]
    rows = counted(match.lost - match.outside, "row is", "rows are")
    listed = f": {some(written, 8)}" if written else ""
    why = f"'{match.column}' names no known {study.survey_nouns.one}"
    return f"{rows} left out, because {why}{listed}. {match.cause}"


def doubts(study: Study) -> list[str]:
    """What should give the user pause before any model is fitted."""
    sentences = [loss_in_words(study), _unmatched_in_words(study)]
    if study.link.is_identity and len(study.frame.codes) > 1 and study.sample.survey is not None:
        sizes = study.sample.direct["n"].groupby(study.sample.area_number).transform("sum")
        if (share := sizes.max() / study.sample.direct["n"].sum()) > _MOST_USED:
            name = study.frame.names[study.frame.code_of_row[study.area_of_direct[sizes.argmax()]]]
            sentences.append(
                f"{share:.0%} of the respondents are in {name}, so the survey says little about "
                f"the other {study.frame.nouns.many}. To map within it, you need tracts. "
                + for_tracts(True)
            )
    if study.sample.events:
        cautions = (note.partition("Caution: ")[2] for note in study.notes)
        sentences += [each[:1].upper() + each[1:] for each in cautions]
    return list(filter(None, sentences))


def events_in_words(study: Study) -> str:
    """Such as ``1,503 events``."""
    assert study.sample.events is not None
    events = study.sample.events
    known = int(events.counts.sum() + events.unknown_age.sum() + events.unplaced.sum())
    hidden = counted(len(events.hidden), "suppressed count")
    return counted(known, "event") + f" and {hidden}" * bool(len(events.hidden))


def _of_events(analysis: Analysis, study: Study, areas: str) -> list[str]:
    events, section, periods = study.sample.events, analysis.events, study.frame.years
    assert events is not None and section is not None
    count = f"column {section.count}" if section.count else "one a row"
    people = f"column {section.population}"
    if analysis.populations:
        people = analysis.populations.file or "the built-in adults"
    level = events.direct(np.zeros(len(study.frame.domains), int), 1)["estimate"].iloc[0]
    when = f", from {periods[0]} to {periods[-1]}" if periods else ""
    reached, total = int(study.is_ever_surveyed.sum()), len(study.frame.codes)
    return [
        f"{events_in_words(study)} ({count}) in {areas} (column {section.area}), with populations "
        f"from {people}.",
        f"{analysis.outcome_label or 'Events'}: about {float(f'{level:.3g}'):,.10g} "
        f"{events.unit_in_full}, in all {study.frame.nouns.many} together.",
        f"The rates will be for {total:,} {place_in_words(study) or 'areas'}{when}."
        + f" Only {reached:,} of them have counts." * (reached < total),
    ]


def understood(analysis: Analysis, study: Study, area_kind: str) -> list[str]:
    """Of an analysis of one outcome."""
    source, reached = analysis.source, int(study.is_ever_surveyed.sum())
    assert source is not None
    is_placed = analysis.crosswalk is not None and study.link.is_identity
    surveyed = counted(
        study.sample.area_count,
        *(("county", "counties") if is_placed or area_kind == "county" else (area_kind,)),
    )
    if analysis.events:
        return _of_events(analysis, study, surveyed)
    if survey := analysis.survey:
        design = [
            f"weighted by {survey.weight}" if survey.weight else "with no weights",
            *(
                f"{words} {name}"
                for words, name in (
                    ("in strata by", survey.stratum),
                    ("in clusters by", survey.cluster),
                )
                if name
            ),
            *[
                f"with replicate weights ({survey.replicates.method}, a guess to check)"
                if survey.replicates
                else ""
            ],
        ]
        sentences = [
            f"{study.sample.direct['n'].sum():,.0f} respondents in {surveyed} (column "
            f"{source.area}), {', '.join(filter(None, design))}."
        ]
    else:
        assert analysis.direct is not None
        given = dict(analysis.direct)
        precision = next(given[key] for key in (*PRECISION_KEYS, "n") if given[key])
        sentences = [
            f"Direct estimates for {surveyed} (column {source.area}), from {given['estimate']}"
            f"{' in percent' if given['percent'] else ''}, with their precision from {precision}."
        ]
    if outside := outside_in_words(study):
        sentences[0] += f" Another {outside}"
    weights = study.sample.direct["weight_total"].fillna(study.sample.direct["smoothed_size"])
    level = weights @ study.sample.direct["estimate"] / weights.sum()
    amount = (
        f"{level:.1%}" if study.family.in_percent else f"{float(f'{level:.4g}'):,.10g} on average"
    )
    when = (
        f", for each year from {study.frame.periods[0]} to {study.frame.periods[-1]}"
        if study.frame.periods
        else ""
    )
    sentences.append(
        f"{analysis.outcome_label or 'The outcome'}: about {amount} in the survey as a whole."
    )
    built_in = (
        " Their adults, covariates and shapes are built in."
        if analysis.areas and analysis.areas.builtin
        else ""
    )
    sentences.append(
        f"The estimates will be for {len(study.frame.codes):,} "
        f"{place_in_words(study) or 'areas'}{when}. "
        f"The survey reaches {'all' if reached == len(study.frame.codes) else f'{reached:,}'} of "
        f"them.{built_in}"
    )
    if variables := study.population.built_in_variables:
        sentences.append(
            f"The respondents' {in_a_list(variables)} will be matched to who lives in each "
            f"{study.frame.nouns.one}, from approximate built-in counts. To see or change that, "
            "look closer first."
        )
    return sentences


class Advice(NamedTuple):
    what: str
    how: str
    tab: str = ""
    """Where on the Data page it goes."""


def improvements(analysis: Analysis, study: Study) -> list[Advice]:
    """The most valuable first."""
    survey, advice = analysis.survey, []
    source, link = analysis.source, analysis.crosswalk
    is_us = counties.are_counties(study.frame.codes.str[:5])
    are_tracts = is_us and len(study.frame.codes[0]) > COUNTY_DIGITS
    fetch = " Get Census data, on the Data page, fetches it with a free key." if is_us else ""
    if (
        study.frame.boundaries is None
        and source
        and len(possible_states(source.area, study.frame.codes.to_series()))
    ):
        how = "Your areas seem to be US counties. Choose the built-in counties, and their state."
        advice.append(Advice("The counties' state, to draw a map", how, "Areas"))
    elif study.frame.boundaries is None:
        how = "A GeoJSON file or zipped shapefile with the same codes as your areas."
        if are_tracts:
            how = (
                "The Census Bureau's cartographic boundary file of your state's tracts, for the "
                "same census as your codes."
            )
        advice.append(Advice("Boundaries, to draw a map", how + fetch, "Map"))
    if survey and not survey.weight:
        how = (
            "Without them the estimates describe the respondents, who may differ from everyone "
            "else."
        )
        advice.append(Advice("The survey's weights", how, "Survey"))
    if study.frame.covariates.empty:
        how = (
            "Facts that are known for every area, such as poverty, are what tell areas with "
            "few data apart."
        )
        advice.append(Advice("Covariates", how + fetch, "More covariates"))
    if not study.population.is_known:
        how = "A table with a row for each area and its people gives counts and totals."
        advice.append(Advice("Each area's population", how + fetch, "Areas"))
    if survey and analysis.built_in_margins and not study.population.margins:
        how = (
            "With them the model can use who lives in each county, whose counts are built in. If "
            "the survey has them under other names, say which columns they are."
        )
        advice.append(Advice("Respondents' age, sex, race and education", how, "Population"))
    elif survey and not study.population.margins:
        how = (
            "It lets the model use who the respondents are, and gives estimates for groups. Load a "
            "table with a row for each area, age band and sex, or the ACS's table B01001 from "
            "data.census.gov. The survey needs the same variables."
        )
        advice.append(Advice("Population by age and sex", how + fetch, "Population"))
    if link and link.builtin == "metro":
        how = (
            "A metro area says nothing of how its counties differ, nor of rural ones. BRFSS's "
            "public files have no counties, but your state's coordinator holds them."
        )
        advice.append(Advice("Each respondent's county", how, "Survey"))
    if study.sample.events:
        advice += _for_events(analysis, study)
    elif study.sample.direct["smoothed_size"].median() < _THIN and not study.frame.periods:
        how = (
            "A typical surveyed area has few respondents. Put several years in one file, to pool "
            "them or fit a trend."
        )
        advice.append(Advice("More years of the survey", how, "Survey"))
    if analysis.areas and analysis.areas.builtin and not analysis.covariates:
        how = (
            "The built-in ones are general, and from 2013 to 2025. Add any that are newer or "
            "closer to the outcome, such as CDC's Social Vulnerability Index."
        )
        advice.append(Advice("Covariates of your own", how, "More covariates"))
    if survey and source and is_us and not are_tracts:
        has_zip = is_zip_column(source.area) or bool(link and link.builtin == "zip")
        advice.append(Advice("For tracts instead of counties", for_tracts(has_zip)))
    return [Advice(study.named(what), study.named(how), tab) for what, how, tab in advice]


def _for_events(analysis: Analysis, study: Study) -> list[Advice]:
    assert study.sample.events is not None
    advice = []
    if analysis.populations and analysis.populations.builtin:
        how = "The built-in ones are approximate. Use the Census Bureau's county estimates by age."
        advice.append(Advice("Official populations", how, "Survey"))
    if not study.sample.events.ages:
        how = "Crude rates of most deaths and diseases mainly show where older people live."
        advice.append(Advice("Counts and populations by age", how, "Survey"))
    if study.sample.direct["fewest"].median() < FEWEST_EVENTS and not study.frame.periods:
        how = "A typical area has few events. Add more years, to pool them or fit a trend."
        advice.append(Advice("More years", how, "Survey"))
    return advice


def for_tracts(has_zip: bool) -> str:
    first = "" if has_zip else "The survey needs each respondent's ZIP code or tract. "
    return (
        f"{first}Drop three files in with the survey, all of the same census's tracts: a table "
        "with each tract's GEOID, adults and covariates, such as CDC's Social Vulnerability "
        "Index; the Census Bureau's cartographic boundary file of those tracts; and, for ZIP "
        "codes, HUD's ZIP_TRACT crosswalk."
    )
