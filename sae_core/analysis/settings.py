"""The `Analysis`: every setting of an analysis file, with the files that it names."""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationError,
    model_validator,
)

from sae_core.analysis.given_tables import tables_in, with_files_named
from sae_core.analysis.publisher import Logo, PublisherSection, read_logo
from sae_core.errors import InputError, some, suggestion
from sae_core.estimation.sections import (
    BenchmarkSection,
    DisparitiesSection,
    ReliabilitySection,
    SubtotalSection,
)
from sae_core.evaluation.holdout import BLEND, CompareSection
from sae_core.evaluation.recommend import AutomaticSection
from sae_core.models.method import ModelSettings
from sae_core.models.registry import METHODS
from sae_core.reading.cells import header_key
from sae_core.reading.cells import key as cell_key
from sae_core.reading.indicators import in_words, worse_if
from sae_core.reading.source import SourceFile
from sae_core.section import Code, Codes, Section, Where
from sae_core.study.regions import AREA, OVERALL, RegionsSection
from sae_core.study.sections import DataSettings, OutcomeType, TableSection, ValidationSection

FORMAT = 1
CATEGORIES = "categories"
_AFTER_FITTING = ("earlier", "regions")
_KINDS = re.compile("outcome|measure|indicator|question|topic|cause")
_BARE = re.compile(
    r".|(direct|est(imate)?|rate|pct|percent|prevalence|data|value|mean|crude|count|_)*"
)
"""Names of a column of estimates that do not say what is estimated."""

AnySection = TypeVar("AnySection", bound=Section)


def validated(kind: type[AnySection], values: Any, where: str = "") -> AnySection:
    """The section, or an `InputError` that says in words which key is wrong."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        path = [
            f"number {part + 1}" if isinstance(part, int) else str(part) for part in first["loc"]
        ]
        if first["type"] == "missing":
            problem = f"The key '{path.pop()}' is missing."
        elif first["type"] == "value_error":
            problem = first["msg"].removeprefix("Value error, ")
        elif first["type"] == "tuple_type" and isinstance(first["input"], dict):
            problem = f"Write this section with double brackets: [[{path[-1]}]]."
        else:
            expected = first["msg"].replace("Input should", "It should").replace("tuple", "list")
            problem = f"{expected.split(' or instance of')[0]}, not {str(first['input'])[:60]!r}."
        raise InputError(problem, where=", ".join(filter(None, [where, " ".join(path)]))) from None


def model_settings(values: Any) -> ModelSettings:
    """One ``[[models]]`` entry as its method's own settings."""
    if isinstance(values, ModelSettings):
        return values
    if not isinstance(values, dict):
        raise InputError("Each model must be a [[models]] section.")
    method = values.get("method")
    where = f"Model '{values.get('name', method)}'"
    if not isinstance(method, str) or method not in METHODS:
        problem = (
            "The key 'method' is missing." if method is None else f"There is no method '{method}'."
        )
        raise InputError(problem, where=where, hint=suggestion(str(method), METHODS))
    return validated(METHODS[method].settings, {"name": METHODS[method].label, **values}, where)


def _by_method(given: Any) -> Any:
    return tuple(map(model_settings, given)) if isinstance(given, list | tuple) else given


Models = Annotated[tuple[SerializeAsAny[ModelSettings], ...], BeforeValidator(_by_method)]


class OutcomeSection(Section):
    """What it leaves out is as in the rest of the analysis."""

    name: str = Field(min_length=1)
    column: Code | None = None
    """In a long table of direct estimates, its value in the ``outcome`` column."""
    yes: Codes | None = None
    no: Codes | None = None
    missing: Codes | None = None
    """An empty list overrides the survey's, as for each kind of code."""
    real: Codes | None = None
    weight: str | None = None
    """For a question that was on only one version of the questionnaire."""
    type: OutcomeType | None = None
    part_of: str | None = None
    """The outcome that it is a category of. The shares of all those are made to sum to one."""
    where: Where = Field(default_factory=dict)
    worse: Literal["higher", "lower"] | None = None
    models: Models = ()
    publish: str | None = None
    automatic: AutomaticSection | None = None
    compare: CompareSection | None = None
    benchmark: BenchmarkSection | None = None
    validation: ValidationSection | None = None

    @property
    def category(self) -> str:
        return self.name.removeprefix(f"{self.part_of}: ")


class _Categories(Section):
    categories: dict[str, Codes]


def _categories_apart(outcome: Any) -> list[Any]:
    """An outcome of ``type = "categories"`` as a yes-or-no outcome for each of them."""
    if not isinstance(outcome, dict) or not (
        outcome.get("type") == CATEGORIES or CATEGORIES in outcome
    ):
        return [outcome]
    rest = {key: value for key, value in outcome.items() if key not in ("type", CATEGORIES)}
    name, given = rest.get("name"), {CATEGORIES: outcome.get(CATEGORIES, {})}
    categories = validated(_Categories, given, f"Outcome '{name}'").categories
    codes = [cell_key(code) for each in categories.values() for code in dict.fromkeys(each)]
    if not name or outcome.get("type") not in (CATEGORIES, None):
        raise ValueError("An outcome with 'categories' needs a name, and type = \"categories\".")
    if len(categories) < 2 or not all(categories.values()):
        raise ValueError(f"'{name}' needs two or more 'categories', each with its answers.")
    if repeated := [code for code in codes if codes.count(code) > 1]:
        raise ValueError(f"In '{name}', {some(repeated)} is in two categories. Keep it in one.")
    has_target = "target" in {
        key for key, value in dict(rest.get("benchmark") or {}).items() if value
    }
    if has_target or any(rest.get(key) for key in ("yes", "no", "validation")):
        raise ValueError(f"The categories of '{name}' cannot share 'yes', 'no' or outside figures.")
    return [
        rest
        | {"name": f"{name}: {category}", "part_of": name, "type": "proportion", "yes": own}
        | {"no": [code for each in categories.values() if each is not own for code in each]}
        for category, own in categories.items()
    ]


def _by_category(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return given
    return [part for outcome in given for part in _categories_apart(outcome)]


def categories_together(outcomes: Sequence[OutcomeSection]) -> list[dict[str, Any]]:
    """As a form shows them: those that are categories of one column as one outcome."""
    listed: dict[str, dict[str, Any]] = {}
    for each in outcomes:
        if not (each.part_of and each.yes):
            listed[each.name] = dict(each)
            continue
        shared: dict[str, Any] = {"name": each.part_of, "type": CATEGORIES, CATEGORIES: {}}
        shared |= dict.fromkeys(("part_of", "yes", "no", "validation", "benchmark"))
        whole = listed.setdefault(each.part_of, dict(each) | shared)
        whole[CATEGORIES][each.category] = each.yes
    return list(listed.values())


class Analysis(DataSettings):
    """The settings of an analysis file. It is immutable: `revised` gives a changed copy.

    ``Analysis().revised(...)`` starts from nothing.
    """

    format: Literal[1] = 1
    title: str = "Untitled analysis"
    seed: int = Field(default=1, ge=0)
    simulated: bool = False
    """Says on every page and export that the data are not real."""
    publish: str | None = None
    """The model that the report leads with; by default the best ranked, else the first model."""
    outcomes: Annotated[tuple[OutcomeSection, ...], BeforeValidator(_by_category)] = ()
    models: Models = ()
    automatic: AutomaticSection = AutomaticSection()
    """How the models are chosen, where none is named."""
    subtotals: tuple[SubtotalSection, ...] = ()
    regions: tuple[RegionsSection, ...] = ()
    disparities: tuple[DisparitiesSection, ...] = ()
    worse: Literal["higher", "lower"] | None = None
    """For the outcomes that do not say."""
    compare: CompareSection | None = None
    benchmark: BenchmarkSection | None = None
    reliability: ReliabilitySection = ReliabilitySection()
    publisher: PublisherSection = PublisherSection()
    earlier: TableSection | None = None
    """An earlier run's ``published.csv``. Its maps' classes are kept, and revisions listed."""

    _files: dict[str, SourceFile] = PrivateAttr(default_factory=dict)
    _origin: Path | None = PrivateAttr(default=None)
    """The file that it was read from, which its outputs must not replace."""

    @model_validator(mode="wrap")
    @classmethod
    def _with_given_tables(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(given, dict):
            return validate(given)
        named, files = with_files_named(given)
        analysis = validate(named)
        analysis._files = files
        return analysis

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        models = [model.name for model in self.models]
        for kind, names in (
            ("models", [*models, BLEND]),
            ("outcomes", [outcome.name for outcome in self.outcomes]),
            ("subtotals", [s.name for s in self.subtotals]),
            (
                "sets of regions",
                [*{each.model_dump_json(): each.label for each in self.regions}.values()],
            ),
        ):
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"Two {kind} are named {some(repeated)}. Give each its own name.")
        if taken := [each.name for each in self.regions if each.name in (AREA, OVERALL)]:
            raise ValueError(f"Regions cannot be named '{taken[0]}'. Choose another name.")
        if models and self.publish not in (None, BLEND, *models):
            raise ValueError(f"'publish' names no model. {suggestion(str(self.publish), models)}")
        if self.survey and not (self.survey.outcome or self.outcomes):
            raise ValueError("The key 'outcome' is missing from [survey]. Or list [[outcomes]].")
        return self

    @property
    def outcome_label(self) -> str:
        """The one outcome in words, for headings."""
        return in_words(self.outcome_name)

    @property
    def outcome_name(self) -> str:
        """The one outcome as the settings or the file have it; empty if nothing says what it is."""
        if self.outcomes:
            return self.outcomes[0].name
        if (table := self.direct or self.events) is None:
            return self.survey.outcome if self.survey else ""
        where, values = table.where, table.values
        chosen = [" or ".join(where[name]) for name in where if _KINDS.search(header_key(name))]
        column = [] if _BARE.fullmatch(header_key(values)) else [values]
        return next(iter(chosen + column), "")

    @property
    def which_is_worse(self) -> str | None:
        """Whether a higher or a lower value of the one outcome is worse, if that is known."""
        return (
            self.outcomes[0].worse if self.outcomes else self.worse or worse_if(self.outcome_name)
        )

    @property
    def outcome_names(self) -> tuple[str, ...]:
        """What the outcome is called: by its column, by any filter on a table, and by the title."""
        named = [outcome.name for outcome in self.outcomes]
        if self.survey:
            return (self.survey.outcome, *named, self.title)
        table = self.direct or self.events
        chosen = [str(codes) for codes in table.where.values()] if table else []
        return (table.values if table else "", *chosen, *named, self.title)

    def revised(self, **changes: Any) -> "Analysis":
        """A copy with some top-level keys replaced, given as they would be in the file.

        A section's ``file`` may also be a data frame or a `Path`.
        """
        values = {key: getattr(self, key) for key in type(self).model_fields}
        changed = validated(Analysis, values | changes)
        return with_origin(with_files(changed, self._files | changed._files), self._origin)


def table_sections(analysis: Analysis) -> list[Any]:
    return [section for _, section in tables_in(dict(analysis))]


def file_names(analysis: Analysis) -> list[str]:
    tables = (name for each in table_sections(analysis) for name in each.files)
    return list(dict.fromkeys([*tables, *filter(None, [analysis.publisher.logo])]))


def files_of(analysis: Analysis) -> dict[str, SourceFile]:
    """The files that the analysis names and has been given."""
    return {name: analysis._files[name] for name in file_names(analysis) if name in analysis._files}


def logo_of(analysis: Analysis) -> Logo | None:
    if (name := analysis.publisher.logo) is None:
        return None
    if name not in analysis._files:
        raise InputError("There is no such file.", where=f"The logo {name}")
    return read_logo(analysis._files[name])


def with_files(analysis: Analysis, files: Mapping[str, SourceFile]) -> Analysis:
    copy = analysis.model_copy()
    copy._files = {**analysis._files, **files}
    copy._files = files_of(copy)
    return copy


def with_origin(analysis: Analysis, origin: object) -> Analysis:
    copy = analysis.model_copy()
    copy._origin = origin.resolve() if isinstance(origin, Path) else None
    return copy


def inputs_of(analysis: Analysis) -> list[Path]:
    """The files on disk that it was read from."""
    contents = (analysis._origin, *(file.content for file in files_of(analysis).values()))
    return [content for content in contents if isinstance(content, Path)]


def data_fingerprint(analysis: Analysis) -> str:
    """Equal for two analyses exactly when they build the same study."""
    settings = analysis.model_dump_json(include=set(DataSettings.model_fields))
    of_study = (each for key, each in tables_in(dict(analysis)) if key not in _AFTER_FITTING)
    names = {name for section in of_study for name in section.files}
    digests = "".join(f.digest for name, f in files_of(analysis).items() if name in names)
    return hashlib.sha256((settings + digests).encode()).hexdigest()
