"""Reading a crosswalk between a survey's own areas and the areas to estimate."""

import numpy as np
import pandas as pd

from sae_core.errors import counted, some
from sae_core.geography.area_codes import area_codes
from sae_core.geography.joining import join_codes
from sae_core.reading.publishers import HUD
from sae_core.reading.table import Table
from sae_core.study.link import Link
from sae_core.study.loading import Loader, non_negative
from sae_core.study.sections import CrosswalkSection
from sae_core.study.study import Study

_MOSTLY_INSIDE = 0.98  # stray addresses put a little of most survey areas outside
_ROUNDED_UP = 1.02  # shares that should sum to 1 may miss by so much, once rounded
_ROUNDED_DOWN = 0.98  # likewise
_CLEARLY_OVER = 1.05  # a sum that rounding cannot explain


def load_crosswalk(loader: Loader, section: CrosswalkSection, areas: pd.DataFrame) -> Link:
    table = loader.table(section, [section.source, section.target, section.share])
    coded = area_codes(table, section.source)
    sources, given = coded.codes, area_codes(table, section.target, section.state)
    if (
        not join_codes(given, areas["name"]).codes.count()
        and join_codes(coded, areas["name"]).codes.count()
    ):
        raise table.error(
            section.source,
            "It holds the areas to estimate, so the crosswalk is given backwards.",
            "Swap them: 'source' is the survey's area, and 'target' the area to estimate.",
        )
    targets = loader.join(table, section.target, given, areas["name"], add_merged=True)
    loader.note_absent(table, "so no survey area covers them")
    loader.set_aside(table, sources.isna() & targets.notna(), f"with no '{section.source}'")
    links = pd.DataFrame({"source": sources, "target": targets})
    if section.share:
        links["share"] = non_negative(table, section.share, "Shares")
        table.refuse(section.share, links["share"].isna() & targets.notna(), "Shares are missing")
        if _are_shares_of_targets(table, section, links["share"], sources, given.codes):
            links["share"] *= _people_in(loader, table, section.share, targets, areas)
        whole = links.groupby("source")["share"].sum()
        whole = whole.clip(lower=1) if (whole < _ROUNDED_UP).all() else whole
        loader.set_aside(table, (links["share"] == 0) & targets.notna(), "with a share of zero")
        links = links.groupby(["source", "target"], as_index=False)[["share"]].sum()
    else:
        links = links.dropna().drop_duplicates()
        people = areas["population"].loc[links["target"]].to_numpy()
        if np.isnan(people).all():
            loader.note(
                table, "with no shares or populations, a survey area's parts count equally."
            )
            people = np.ones(len(links))
        elif np.isnan(people).any():
            unknown = some(links["target"][np.isnan(people)])
            loader.note(table, f"areas with no population were left out of it: {unknown}.")
        links["share"] = people / links.groupby("target")["source"].transform("size")
        whole = links.groupby("source")["share"].sum()
    links = links[links["share"] > 0].reset_index(drop=True)
    if links.empty:
        raise table.error(section.share or section.source, "No row links any people to an area.")
    inside = links.groupby("source")["share"].transform("sum")
    links = links.assign(
        target=areas.index.get_indexer(pd.Index(links["target"])),
        share=links["share"] / inside,
        inside=inside / links["source"].map(whole),
    )
    return Link(links.set_index("source").rename_axis("area"), is_identity=False)


def _are_shares_of_targets(
    table: Table,
    section: CrosswalkSection,
    share: pd.Series,
    sources: pd.Series,
    targets: pd.Series,
) -> bool:
    """Whether each is a share of its area's people, rather than of its survey area's."""
    by_source, by_target = (share.groupby(codes).sum() for codes in (sources, targets))
    if by_target.max() > _ROUNDED_UP:
        return False
    if table.layout == HUD and table.header[0] == table.column(section.target):
        return not by_source.between(_ROUNDED_DOWN, _ROUNDED_UP).all()
    return bool(by_source.max() > _CLEARLY_OVER and (by_target > _ROUNDED_DOWN).mean() > 0.5)


def _people_in(
    loader: Loader, table: Table, column: str, targets: pd.Series, areas: pd.DataFrame
) -> pd.Series:
    people, given = targets.map(areas["population"]), "of each area, and not of each survey area"
    if people[targets.notna()].isna().any():
        raise table.error(
            column,
            f"These are shares {given}: the crosswalk runs backwards.",
            "Use the one that runs from the survey's areas, such as HUD's ZIP_TRACT, or give every "
            "area's population.",
        )
    loader.note(
        table,
        f"the crosswalk runs backwards: '{column}' holds shares {given}. They were turned round "
        "with the areas' populations.",
    )
    return people


def partial_sources(study: Study) -> pd.Series:
    """For the sampled survey areas that reach beyond the areas, by name: their share inside."""
    table = study.link.table[study.link.table.index.isin(study.sample.direct.index)]
    inside = table["inside"].groupby(level="area").first().sort_values()
    return inside[inside < _MOSTLY_INSIDE].rename(study.survey_names.to_dict())


def note_partial_sources(loader: Loader, study: Study) -> None:
    if len(partial := partial_sources(study)):
        loader.notes.append(
            f"Of the survey's areas, {counted(len(partial), 'reaches', 'reach')} beyond the areas "
            "to estimate. Their respondents are taken to live in the part inside, except by "
            f"models that learn from outside: {some(partial.index, 20)}."
        )
