"""The saved format of results. The keys and columns here are the format; the classes are not.

A class or attribute may be renamed, by mapping its key in ``attributes``. Any change of keys, or of
what they mean, needs a new `FORMAT` and a step in `migrations`.
"""

from sae_core.analysis.project.codecs import (
    Array,
    ByName,
    Codec,
    Draws,
    ListOf,
    Maybe,
    Once,
    Plain,
    Record,
    Series,
    Shapes,
    Table,
)
from sae_core.evaluation.holdout import Holdout
from sae_core.models.cells import Cells
from sae_core.models.checks.check import Check, Plot, Threshold
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Failure, Fit
from sae_core.population.raking import Margin
from sae_core.study.events import Events
from sae_core.study.frame import Frame, Timeline
from sae_core.study.link import Link
from sae_core.study.matching import Doubt, Match
from sae_core.study.population import Population
from sae_core.study.sample import Sample
from sae_core.study.study import Study
from sae_core.survey.design import Clustering, Replicates, Survey

FORMAT = 5

_TEXT, _NUMBER, _FLAG = Plain(str), Plain(float), Plain(bool)
_TEXTS = ListOf(_TEXT)
_DIRECT = ("estimate", "variance", "n", "effective_size", "smoothed_size", "df", "lower", "upper")

_SURVEY = Record(
    Survey,
    {
        "respondents": Table("area", "outcome", "weight", "stratum", "cluster"),
        "variables": Table(),
        "single_cluster": _TEXT,
        "replicates": Maybe(Record(Replicates, {"weights": Array(), "multipliers": Array()})),
        "clustering": Maybe(
            Record(Clustering, dict.fromkeys(("correlation", "factor", "of_weights"), _NUMBER))
        ),
    },
)
_MARGIN = Record(Margin, {"source": _TEXT, "categories": ByName(_TEXTS), "counts": Array()})
_MATCH = Record(
    Match,
    {
        "table": _TEXT,
        "against": _TEXT,
        "matched": Plain(int),
        "unknown": _TEXTS,
        "absent": _TEXTS,
        "cause": _TEXT,
        "is_survey": _FLAG,
        "column": _TEXT,
        "lost": Plain(int),
        "rows": Plain(int),
        "outside": Plain(int),
        "doubts": ListOf(Record(Doubt, dict.fromkeys(("written", "label", "area", "how"), _TEXT))),
    },
)
_TIMELINE = Record(
    Timeline,
    {
        "periods": ListOf(Plain(int)),
        "breaks": ListOf(Plain(int)),
        "span": Plain(int),
        "error_correlation": _NUMBER,
        "firsts": ListOf(Plain(int)),
    },
)
_FRAME = Record(
    Frame,
    {
        "names": Series(),
        "covariates": Once(Table()),
        "covariate_labels": ByName(_TEXT),
        "timeline": _TIMELINE,
        "groups": ByName(_TEXTS),
        "band": Maybe(_TEXT),
        "domain_covariates": Maybe(Table()),
        "boundaries": Maybe(Once(Shapes())),
        "outside": _TEXTS,
    },
)
_EVENTS = Record(
    Events,
    {
        **dict.fromkeys(("counts", "person_years", "unknown_age", "unplaced"), Array()),
        "hidden": Table("cell", "person_years", "low", "high", "absent", "expected"),
        "ages": _TEXTS,
        "per": _NUMBER,
    },
)
_SAMPLE = Record(
    Sample,
    {
        "direct": Table(*_DIRECT, "spread", "clusters", "weight_total"),
        "domains": Maybe(Table("area", *_DIRECT, "spread", "clusters", "sampled", "population")),
        "survey": Maybe(_SURVEY),
        "variance_given": _FLAG,
        "from_respondents": ByName(Table()),
        "events": Maybe(_EVENTS),
    },
)
_POPULATION = Record(
    Population,
    {
        "by_area": Array(),
        "margins": ListOf(Once(_MARGIN)),
        "domain_counts": Maybe(Array()),
        "by_group": Array(),
        "matched": ByName(_TEXT),
        "is_of_those_asked": _FLAG,
        "not_asked": Plain(int),
    },
)
_STUDY_KEYS: dict[str, Codec] = {
    "outcome_type": _TEXT,
    "frame": _FRAME,
    "sample": _SAMPLE,
    "population": _POPULATION,
    "link": Record(Link, {"table": Table("target", "share", "inside"), "is_identity": _FLAG}),
    "validation": Maybe(Series()),
    "matches": ListOf(_MATCH),
    "notes": _TEXTS,
}
_STUDY = Record(Study, _STUDY_KEYS | {"wider": Maybe(Record(Study, _STUDY_KEYS))})
_ESTIMATES = Record(
    Estimates,
    {
        "table": Table("area", "estimate", "se", "lower", "upper", "n", "sampled", "reason"),
        "draws": Draws(),
        "population": Draws(),
    },
)
_CELLS = Record(
    Cells,
    {
        "categories": Table(),
        "counts": Array(),
        "cell_part": Draws(),
        "area_part": Draws(),
        "are_rates": _FLAG,
        "totals": Maybe(Draws()),
        "group": Maybe(Array()),
        "domain_part": Maybe(Draws()),
    },
)
_PLOT = Record(
    Plot,
    {
        "kind": _TEXT,
        "data": Table("x"),
        "x_title": _TEXT,
        "y_title": _TEXT,
        "x_percent": _FLAG,
        "y_percent": _FLAG,
        "log_x": _FLAG,
        "diagonal": _FLAG,
        "horizontal": Maybe(_NUMBER),
        "thresholds": ListOf(Record(Threshold, {"setting": _TEXT, "axis": _TEXT, "keeps": _TEXT})),
    },
)
_CHECK = Record(
    Check,
    {
        "id": _TEXT,
        "title": _TEXT,
        "status": _TEXT,
        "verdict": _TEXT,
        "explanation": _TEXT,
        "table": Maybe(Table()),
        "plots": ListOf(_PLOT),
    },
)
_FIT = Record(
    Fit,
    {
        "name": _TEXT,
        "method": _TEXT,
        "areas": _ESTIMATES,
        "domains": Maybe(_ESTIMATES),
        "cells": Maybe(_CELLS),
        "parameters": Table("parameter", "estimate", "se", "meaning"),
        "description": _TEXT,
        "effects": Maybe(Series()),
        "measures": ByName(_NUMBER),
        "likelihood": _TEXT,
        "checks": ListOf(_CHECK),
        "notes": _TEXTS,
        "design_based": _FLAG,
        "sources": Maybe(Table("regression", "borrowing", "extrapolated")),
    },
)
_HOLDOUT = Record(
    Holdout,
    {
        "table": Table("model", "holdout_error", "difference", "rank", "tied_with_best"),
        "blend": ByName(_NUMBER),
        "blend_cells": Maybe(_TEXT),
        "by_domain": _FLAG,
        "scheme": _TEXT,
        "notes": _TEXTS,
    },
)
RESULTS = Record(
    dict,
    {
        "study": _STUDY,
        "fits": ListOf(_FIT),
        "failures": ListOf(Record(Failure, {"name": _TEXT, "reason": _TEXT})),
        "holdout": Maybe(_HOLDOUT),
        "ranking_failure": _TEXT,
        "format_1": Maybe(
            Record(dict, {"targets": Maybe(Table("region", "target", "se", "weight"))})
        ),
    },
    attributes={"fits": "fitted"},
)
"""It loads as the arguments of `format_1.opened`, but for the analysis, which has its own file."""
