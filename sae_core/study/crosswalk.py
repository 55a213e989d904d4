"""The link between a survey's own areas and the areas to estimate."""

import numpy as np
import pandas as pd

from sae_core.errors import counted, some
from sae_core.geography.area_codes import area_codes
from sae_core.study.loading import Loader, non_negative
from sae_core.study.sections import CrosswalkSection

_MOSTLY_INSIDE = 0.98


def load_crosswalk(loader: Loader, section: CrosswalkSection, areas: pd.DataFrame) -> pd.DataFrame:
    """``source``, ``target``, ``share`` and ``inside``, for the links into the areas."""
    table = loader.table(section, [section.source, section.target, section.share])
    sources = area_codes(table, section.source)
    given = area_codes(table, section.target, section.state)
    targets = loader.join(table, section.target, given, areas["name"], add_merged=True)
    loader.note_absent(table, "so no survey area covers them")
    loader.set_aside(table, sources.isna() & targets.notna(), f"with no '{section.source}'")
    links = pd.DataFrame({"source": sources, "target": targets})
    if section.share:
        links["share"] = non_negative(table, section.share, "Shares")
        table.refuse(section.share, links["share"].isna() & targets.notna(), "Shares are missing")
        whole = links.groupby("source")["share"].sum()
        whole = whole.clip(lower=1) if (whole < 1.02).all() else whole
        loader.set_aside(table, (links["share"] == 0) & targets.notna(), "with a share of zero")
        links = links.groupby(["source", "target"], as_index=False)["share"].sum()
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
    return links.assign(share=links["share"] / inside, inside=inside / links["source"].map(whole))


def note_partial_sources(loader: Loader, crosswalk: pd.DataFrame, sampled: pd.Index) -> None:
    partial = crosswalk[crosswalk["source"].isin(sampled) & (crosswalk["inside"] < _MOSTLY_INSIDE)]
    if codes := list(partial["source"].unique()):
        loader.notes.append(
            f"Of the survey's areas, {counted(len(codes), 'reaches', 'reach')} beyond the areas to "
            f"estimate. Their respondents are taken to live in the part inside: {some(codes, 20)}."
        )
