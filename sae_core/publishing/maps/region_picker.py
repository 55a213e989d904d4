"""The map on which regions are made by clicking their areas."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sae_core.publishing import theme
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.geography import Part, geography_of
from sae_core.study.study import Study

_FREE = "#f1f3f5"
_STRONG = [colour for colour in theme.SERIES if colour != "#d55e00"]
"""That one marks the areas that have been clicked."""
_COLOURS = [*_STRONG, *(theme.ramp((colour, "#ffffff"), 3)[1] for colour in _STRONG)]


def picker_layer(study: Study, members: Mapping[str, Sequence[str]]) -> tuple[dict[str, Any], Part]:
    """With the regions that there are so far; and its geography."""
    geography = geography_of(study, map_frame(study))
    number = pd.Series({code: n for n, codes in enumerate(members.values(), 1) for code in codes})
    colours = np.resize(_COLOURS, len(members)).tolist()
    layer = {
        "geography": geography["id"],
        "legendTitle": "",
        "legend": [(name, colour, "") for name, colour in zip(members, colours, strict=True)],
        "axes": None,
        "colours": number.reindex(study.frame.codes).fillna(0).astype(int).tolist(),
        "palette": [_FREE, *colours],
        "marks": "0" * study.frame.size,
    }
    return layer, geography
