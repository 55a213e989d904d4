"""The `Analysis`: every setting of an analysis file, with the files that it names."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import (
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationError,
    field_validator,
    model_validator,
)

from sae_core.errors import InputError, some, suggestion
from sae_core.evaluation.holdout import BLEND, CompareSection
from sae_core.evaluation.recommend import AutomaticSection
from sae_core.models.method import ModelSettings
from sae_core.models.registry import METHODS
from sae_core.reading.source import SourceFile
from sae_core.section import Section
from sae_core.study.sections import DataSettings
from sae_core.summaries.sections import (
    BenchmarkSection,
    RegionsSection,
    ReliabilitySection,
    SubtotalSection,
)

FORMAT = 1
TABLE_KEYS = (
    "survey",
    "direct",
    "areas",
    "covariates",
    "margins",
    "crosswalk",
    "boundaries",
    "validation",
)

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


class Analysis(DataSettings):
    """The settings of an analysis file. It is immutable: `revised` gives a changed copy."""

    format: Literal[1] = 1
    title: str = "Untitled analysis"
    seed: int = Field(default=1, ge=0)
    simulated: bool = False
    """Says on every page and export that the data are not real."""
    publish: str | None = None
    """The model that the report leads with; by default the best ranked, else the first model."""
    models: tuple[SerializeAsAny[ModelSettings], ...] = ()
    automatic: AutomaticSection = AutomaticSection()
    """How the models are chosen, where none is named."""
    subtotals: tuple[SubtotalSection, ...] = ()
    regions: tuple[RegionsSection, ...] = ()
    compare: CompareSection | None = None
    benchmark: BenchmarkSection | None = None
    reliability: ReliabilitySection = ReliabilitySection()

    _files: dict[str, SourceFile] = PrivateAttr(default_factory=dict)
    _origin: Path | None = PrivateAttr(default=None)
    """The file that it was read from, which its outputs must not replace."""

    @field_validator("models", mode="before")
    @classmethod
    def _by_method(cls, given: Any) -> Any:
        return tuple(map(model_settings, given)) if isinstance(given, list | tuple) else given

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        models = [model.name for model in self.models]
        for kind, names in (
            ("models", [*models, BLEND]),
            ("subtotals", [s.name for s in self.subtotals]),
        ):
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"Two {kind} are named {some(repeated)}. Give each its own name.")
        if models and self.publish not in (None, BLEND, *models):
            raise ValueError(f"'publish' names no model. {suggestion(str(self.publish), models)}")
        return self

    @property
    def outcome_names(self) -> tuple[str, ...]:
        """What the outcome is called: by its column, by any filter on a table, and by the title."""
        if self.survey:
            return (self.survey.outcome, self.title)
        chosen = [str(codes) for codes in self.direct.where.values()] if self.direct else []
        return (self.direct.estimate if self.direct else "", *chosen, self.title)

    def revised(self, **changes: Any) -> "Analysis":
        """A copy with some top-level keys replaced, given as they would be in the file."""
        values = {key: getattr(self, key) for key in type(self).model_fields}
        return with_origin(
            with_files(validated(Analysis, values | changes), self._files), self._origin
        )


def table_sections(analysis: Analysis) -> list[Any]:
    found = (getattr(analysis, key) for key in TABLE_KEYS)
    sections = (
        each for value in found for each in (value if isinstance(value, tuple) else [value])
    )
    return [section for section in sections if section]


def file_names(analysis: Analysis) -> list[str]:
    return list(dict.fromkeys(section.file for section in table_sections(analysis)))


def files_of(analysis: Analysis) -> dict[str, SourceFile]:
    """The files that the analysis names and has been given."""
    return {name: analysis._files[name] for name in file_names(analysis) if name in analysis._files}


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
    digests = "".join(file.digest for file in files_of(analysis).values())
    return hashlib.sha256((settings + digests).encode()).hexdigest()
