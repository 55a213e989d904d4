"""King County's tracts rolled up to its health reporting areas, from their boundaries alone."""

import pandas as pd

from benchmarks.simulation import SHARED, run_one
from sae_core import Analysis, load_analysis

_FOLDER = SHARED / "data" / "king"
_MOSTLY = 0.9  # of a reporting area's adults must be in tracts that 500 Cities has


def study(_surveys: int = 0) -> pd.DataFrame:
    regions = [{"file": _FOLDER / "health_reporting_areas.geojson", "id": "hra"}]
    analysis = load_analysis(SHARED / "cases" / "king-smoking-tracts.toml")
    results = run_one(analysis.revised(models=[], regions=regions))
    rows = results.regions[results.regions["model"] == results.published.name]
    ours = rows.set_index("region")["estimate"]

    assert analysis.survey is not None
    design = analysis.survey.model_dump(include={"outcome", "weight", "stratum"})
    survey = {"file": _FOLDER / "brfss_king_county_2009_2013.csv.gz", "area": "hra", **design}
    direct = run_one(Analysis().revised(survey=survey, models=[{"method": "direct"}])).estimates
    direct = direct.set_index("area").loc[ours.index]

    cities = pd.read_csv(_FOLDER / "published.csv", dtype={"geoid": str}, index_col="geoid")
    rate = cities["current_smoker_pct"].reindex(results.study.frame.codes) / 100
    people = results.latest.by_regions["hra"].places.shares.toarray() * results.study.area_weights
    covered = pd.Series(people @ rate.notna(), ours.index)
    rolled_up = (people @ rate.fillna(0) / covered)[covered > _MOSTLY * people.sum(axis=1)]

    peers = {"the county's survey, direct": direct["estimate"], "CDC's 500 Cities": rolled_up}
    table = pd.DataFrame(
        {
            name: {
                "regions": len(theirs),
                "correlation": ours.corr(theirs),
                "mean difference": (ours - theirs).mean(),
                "mean absolute difference": (ours - theirs).abs().mean(),
            }
            for name, theirs in peers.items()
        }
    ).T
    inside = ours.between(direct["lower"], direct["upper"]).sum()
    table.loc[table.index[0], "inside their intervals"] = inside
    return table
