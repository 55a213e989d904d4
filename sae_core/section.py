"""What every section of the analysis file is built on."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from sae_core.errors import suggestion


class Section(BaseModel):
    """Immutable settings in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"Unknown key '{key}'. {suggestion(str(key), cls.model_fields)}")
        return given


def _as_text(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value) if isinstance(value, int | float) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Code = Annotated[str, BeforeValidator(_as_text)]
"""A value in a column. It may be written as a number or as text."""

Codes = Annotated[tuple[Code, ...], BeforeValidator(_as_list)]
"""One value or a list of them."""

Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
"""One column name or a list of them."""

Periods = Annotated[tuple[int, ...], BeforeValidator(_as_list)]
"""One period or a list of them."""

Where = dict[str, Codes]
"""For each column, the values to keep."""
