"""The sections of the analysis file that say where the data are and what the columns mean."""

from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from sae_core.errors import suggestion
from sae_core.families.family import Family
from sae_core.families.registry import FAMILIES, OF_EVENTS
from sae_core.inference.likelihoods.poisson import HIGHEST_HIDDEN
from sae_core.section import Code, Codes, Names, Periods, Section, Where
from sae_core.survey.replicates import Method

if TYPE_CHECKING:
    OutcomeType = str
else:
    OutcomeType = Literal[*FAMILIES]
LonelyRule = Literal["adjust", "average", "certainty", "remove", "fail"]
PRECISION_KEYS = ("se", "variance", "moe90", "effective_n", "moe95", "lower")


class TableSection(Section):
    """Any table. Columns are renamed first, then values recoded, and then `where` applies."""

    file: str
    more_files: Names = ()
    """To be stacked under it. In an analysis file, `file` lists them all."""
    sheet: Code | None = None
    rename: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    """Each new name of a column, and its name in the file; or its names, in different years."""
    where: Where = Field(default_factory=dict)
    recode: dict[str, dict[str, Codes]] = Field(default_factory=dict)
    state: str | None = None
    """The column of states, where the area column holds county names or three-digit codes."""
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header_rows: int | None = Field(default=None, ge=1, le=20)

    @model_validator(mode="before")
    @classmethod
    def _first_file_apart(cls, given: Any) -> Any:
        files = given.get("file") if isinstance(given, dict) else None
        if not isinstance(files, list | tuple) or not files:
            return given
        if len(set(map(str, files))) < len(files):
            raise ValueError("A file is listed twice, so its rows would count twice.")
        return given | {"file": files[0], "more_files": files[1:]}

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file, *self.more_files) if self.file else ()

    @property
    def renames(self) -> dict[str, tuple[str, ...]]:
        return {new: (old,) if isinstance(old, str) else old for new, old in self.rename.items()}

    @property
    def reading(self) -> dict[str, Any]:
        """The options of `read_table`."""
        return self.model_dump(include={"sheet", "decimal", "encoding", "header_rows"})


class ReplicatesSection(Section):
    prefix: str = Field(min_length=1)
    """The columns are this followed by a number."""
    method: Method | None = None
    rho: float | None = Field(default=None, ge=0, lt=1)
    multipliers: PositiveFloat | tuple[NonNegativeFloat, ...] | None = None
    """One for all replicates, or one for each in the order of their numbers."""

    @model_validator(mode="after")
    def _one_formula(self) -> Self:
        if (self.method is None) == (self.multipliers is None):
            raise ValueError("Give either 'method' or 'multipliers'.")
        if (self.method == "fay") != (self.rho is not None):
            raise ValueError("The method 'fay' needs 'rho', and no other method takes it.")
        return self


class DemographicsSection(Section):
    """The survey's columns, where they are not recognized. "" leaves a variable out."""

    age: str | None = None
    sex: str | None = None
    race: str | None = None
    education: str | None = None


class SurveySection(TableSection):
    area: str
    outcome: str = ""
    """Left out where the analysis lists its outcomes."""
    period: str | None = None
    yes: Codes = ()
    no: Codes = ()
    missing: Codes = ()
    """Codes of the outcome that are no answer."""
    real: Codes = ()
    """Values of a mean's outcome that look like such codes, and are not."""
    accept_unmatched: bool = False
    weight: str | None = None
    scale_weights_by: str | None = None
    """A column, such as the year, whose values each get the same total weight."""
    stratum: str | None = None
    cluster: str | None = None
    fpc: str | None = None
    single_cluster: LonelyRule = "adjust"
    replicates: ReplicatesSection | None = None
    groups: Names = ()
    band: str | None = None
    """The group column whose shares are estimated too, for the two-stage model."""
    demographics: DemographicsSection = DemographicsSection()

    @model_validator(mode="after")
    def _replicates_of_a_weight(self) -> Self:
        if self.replicates and not self.weight:
            raise ValueError("Replicate weights need the full sample's 'weight' too.")
        return self


class DirectSection(TableSection):
    area: str
    estimate: str
    outcome: str | None = None
    """In a long table, the column that says which outcome each row is."""
    period: str | None = None
    se: str | None = None
    variance: str | None = None
    moe90: str | None = None
    moe95: str | None = None
    lower: str | None = None
    upper: str | None = None
    effective_n: str | None = None
    n: str | None = None
    percent: bool = False
    groups: Names = ()
    share: str | None = None
    population: str | None = None

    @property
    def values(self) -> str:
        """The column that a wide table has one of for each outcome."""
        return self.estimate

    @model_validator(mode="after")
    def _one_measure_of_precision(self) -> Self:
        given = [key for key in PRECISION_KEYS if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"Give only one of {' and '.join(given)}.")
        if bool(self.lower) != bool(self.upper):
            raise ValueError("A 95% interval needs both 'lower' and 'upper'.")
        if not given and not self.n:
            raise ValueError(
                "Give the precision: one of se, variance, moe90, moe95, lower and upper, "
                "effective_n or n."
            )
        return self


class EventsSection(TableSection):
    area: str
    count: str | None = None
    """Left out for a list of cases, in which each row is one event."""
    population: str | None = None
    """Left out where ``[populations]`` gives them."""
    age: str | None = None
    per: PositiveFloat = 100_000
    period: str | None = None
    outcome: str | None = None
    """In a long table, the column that says which outcome, such as a cause, each row is."""
    groups: Names = ()
    hidden: tuple[NonNegativeInt, NonNegativeInt] | None = None
    """The least and the most that a suppressed count can be."""
    years: PositiveFloat | None = None
    """How many years of events each population is set against, unless it is person-years."""

    @property
    def values(self) -> str:
        return self.count or ""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.hidden and not self.hidden[0] <= self.hidden[1] <= HIGHEST_HIDDEN:
            raise ValueError(
                f"'hidden' must be the least and then the most, up to {HIGHEST_HIDDEN}, as [1, 9]."
            )
        if self.population and not self.count:
            raise ValueError("The key 'count' is missing. A list of cases needs [populations].")
        if self.age and self.age in self.groups:
            raise ValueError("Rates cannot be both adjusted for age and split by it. Choose one.")
        return self


class MaybeBuiltIn(TableSection):
    """A table that may be one of the workbench's own, whose columns are then known."""

    file: str = ""
    builtin: str | None = None
    of_file: ClassVar[tuple[str, ...]] = ("file", "id")
    of_built_in: ClassVar[tuple[str, ...]] = ("builtin",)

    @model_validator(mode="after")
    def _file_or_built_in(self) -> Self:
        given = self.model_dump(exclude_defaults=True)
        if self.builtin is None:
            if absent := [key for key in self.of_file if key not in given]:
                raise ValueError(f"The key '{absent[0]}' is missing.")
            if "year" in given:
                raise ValueError("The key 'year' is only for a built-in table.")
        elif others := [key for key in given if key not in self.of_built_in]:
            raise ValueError(f"A built-in table takes no '{others[0]}'.")
        return self


class AreasSection(MaybeBuiltIn):
    builtin: Literal["counties", "states", "metro"] | None = None
    year: int | None = Field(default=None, ge=1990, le=2100)
    """Whose counties to use in Connecticut and Alaska. By default, those that the data have."""
    id: str = ""
    name: str | None = None
    population: str | None = None
    of_built_in = ("builtin", "where", "year")


class CovariatesSection(MaybeBuiltIn):
    builtin: Literal["counties"] | None = None
    id: str = ""
    period: str | None = None
    groups: Names = ()
    """Group columns, for a table with a row per domain."""


class MarginSection(MaybeBuiltIn):
    builtin: Literal["counties"] | None = None
    area: str = ""
    period: str | None = None
    by: Names = ()
    """Of the built-in ones, by default all that the survey can match."""
    count: str | None = None
    """Omitted for a wide table, whose counts are in `columns` or in a known Census layout."""
    columns: dict[str, Codes] = Field(default_factory=dict)
    """For a wide table: each column of counts, and its category of each `by` variable."""
    of_file = ("file", "area", "by")
    of_built_in = ("builtin", "by")

    @model_validator(mode="after")
    def _built_in_variables(self) -> Self:
        known = DemographicsSection.model_fields
        for name in self.by if self.builtin else ():
            if name not in known:
                raise ValueError(f"The built-in adults have no '{name}'. {suggestion(name, known)}")
        return self


class PopulationsSection(MaybeBuiltIn):
    """The people at risk, for events that come without them. Groups have the events' names."""

    builtin: Literal["counties"] | None = None
    area: str = ""
    count: str = ""
    age: str | None = None
    period: str | None = None
    of_file = ("file", "area", "count")


class CrosswalkSection(MaybeBuiltIn):
    builtin: Literal["metro", "zip"] | None = None
    source: str = ""
    target: str = ""
    share: str | None = None
    of_file = ("file", "source", "target")


class BoundariesSection(Section):
    file: str
    id: str
    name: str | None = None
    layer: str | None = None
    where: Where = Field(default_factory=dict)

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file,)


class ValidationSection(TableSection):
    area: str
    estimate: str
    percent: bool = False


class TrendsSection(Section):
    breaks: Periods | None = None
    """The first periods after a change of method. Unless it is empty, BRFSS's own is added."""
    span: int | None = Field(default=None, ge=1, le=20)
    """The years that each estimate averages. By default, what the table shows."""
    error_correlation: float = Field(default=0.0, ge=0, lt=1)
    """Between an area's sampling errors one period apart."""


Source = SurveySection | DirectSection | EventsSection
SOURCE_KEYS = ("survey", "direct", "events")


class DataSettings(Section):
    """Everything that decides what a `Study` holds."""

    outcome_type: OutcomeType = "proportion"
    survey: SurveySection | None = None
    direct: DirectSection | None = None
    events: EventsSection | None = None
    populations: PopulationsSection | None = None
    areas: AreasSection | None = None
    covariates: tuple[CovariatesSection, ...] = ()
    margins: tuple[MarginSection, ...] = ()
    crosswalk: CrosswalkSection | None = None
    boundaries: BoundariesSection | None = None
    validation: ValidationSection | None = None
    trends: TrendsSection = TrendsSection()

    @property
    def source(self) -> Source | None:
        return self.survey or self.direct or self.events

    @property
    def source_key(self) -> str:
        return next((key for key in SOURCE_KEYS if getattr(self, key)), SOURCE_KEYS[0])

    @property
    def records(self) -> SurveySection | EventsSection | None:
        """The source, if each of its rows is a person."""
        return self.survey or (None if self.events and self.events.count else self.events)

    @property
    def family(self) -> Family:
        return OF_EVENTS if self.events else FAMILIES[self.outcome_type]

    @property
    def dated_tables(self) -> list[CovariatesSection | MarginSection]:
        tables: list[CovariatesSection | MarginSection] = [*self.covariates, *self.margins]
        return [each for each in tables if each.period]

    @property
    def own_margins(self) -> tuple[MarginSection, ...]:
        return tuple(each for each in self.margins if not each.builtin)

    @property
    def built_in_margins(self) -> MarginSection | None:
        sections = [each for each in self.margins if each.builtin]
        if not sections:
            return None
        by = [name for each in sections for name in each.by] if all(s.by for s in sections) else []
        return MarginSection(builtin="counties", by=tuple(by))

    @property
    def has_built_in_counties(self) -> bool:
        if self.areas:
            return self.areas.builtin == "counties"
        is_linked = bool(self.crosswalk and self.crosswalk.builtin)
        return is_linked and not (self.boundaries or self.own_margins)

    @property
    def counts_built_in_adults(self) -> bool:
        """Whether those are the only people that the areas are known to have."""
        is_built_in = self.has_built_in_counties or bool(self.areas and self.areas.builtin)
        return is_built_in and not self.own_margins

    @property
    def county_year(self) -> int | None:
        """Whose built-in counties to use, if the settings say. Metro areas are made of 2020's."""
        is_by_metro = self.crosswalk and self.crosswalk.builtin == "metro"
        return (self.areas and self.areas.year) or (2020 if is_by_metro else None)

    @property
    def counts_people_by_period(self) -> bool:
        return bool(self.own_margins and self.own_margins[0].period)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [f"[{key}]" for key in SOURCE_KEYS if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"Give either {given[0]} or {given[1]}, not both.")
        if self.family.is_of_events and given and not self.events:
            raise ValueError("A rate is made from counts and populations. Give those as [events].")
        return self
