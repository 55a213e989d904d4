"""Who publishes the results: the ``[publisher]`` section, and its logo made ready to place."""

import io
import re
import warnings
from typing import NamedTuple

import numpy as np
from pydantic import Field, field_validator

from sae_core import limits
from sae_core.errors import InputError
from sae_core.reading.source import SourceFile
from sae_core.runtime.caching import Cache
from sae_core.runtime.deferred import image_colors, image_operations, images
from sae_core.section import Section

_LOGOS: Cache[None, "Logo"] = Cache("logos")
_LOGO_SIZE = 900, 300  # pixels, enough for two inches in print


class PublisherSection(Section):
    name: str = Field(default="", max_length=200)
    logo: str | None = Field(default=None, min_length=1)
    """A PNG or JPEG file."""
    color: str | None = None
    contact: str = Field(default="", max_length=300)
    source: str = Field(default="", max_length=500)
    """The survey's name and years."""

    @field_validator("color")
    @classmethod
    def _as_hex(cls, color: str | None) -> str | None:
        if color is None or re.fullmatch("#[0-9a-fA-F]{6}", color):
            return color
        try:
            rgb = image_colors.getrgb(re.sub("^(?=[0-9a-fA-F]{6}$)", "#", color.strip()))
            return "#" + bytes(rgb[:3]).hex()
        except ValueError:
            raise ValueError(f"{color[:40]!r} is no color. Give one such as #1f4e79.") from None


class Logo(NamedTuple):
    png: bytes
    width: int
    height: int

    def within(self, width: float, height: float) -> tuple[float, float]:
        """Its largest size in such a box."""
        scale = min(width / self.width, height / self.height)
        return scale * self.width, scale * self.height


def read_logo(file: SourceFile) -> Logo:
    """It is drawn afresh, so nothing but its pixels goes into a document."""
    return _LOGOS.get(file, None, lambda: _read(file))


def _read(file: SourceFile) -> Logo:
    where, hint = f"The logo {file.name}", "Save it as a PNG or JPEG of a few hundred pixels."
    try:
        with file.open() as stream, warnings.catch_warnings(action="ignore"):
            given = images.open(stream, formats=["PNG", "JPEG"])
            limits.check_limit(given.width * given.height, limits.PIXELS, "pixels", where, hint)
            image = _in_color(image_operations.exif_transpose(given))
    except images.DecompressionBombError:
        raise InputError("It has too many pixels.", where=where, hint=hint) from None
    except (OSError, ValueError, SyntaxError):
        problem = "It is not a PNG or JPEG picture, or it is damaged."
        raise InputError(problem, where=where, hint=hint) from None
    image.thumbnail(_LOGO_SIZE)
    image.info.clear()
    image.save(output := io.BytesIO(), "PNG")
    return Logo(output.getvalue(), *image.size)


def _in_color(image: "images.Image") -> "images.Image":
    if image.mode != "I;16":
        return image.convert("RGBA")
    # Pillow would clip these 16 bits of gray, and leave the logo white.
    gray = np.asarray(image, int)
    opacity = 255 * (gray != image.info.get("transparency", -1))
    return images.fromarray(np.dstack([gray >> 8] * 3 + [opacity]).astype(np.uint8))
