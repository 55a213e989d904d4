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
_STRONG = [color for color in theme.SERIES if color != "#d55e00"]
"""That one marks the areas that have been clicked."""
_COLORS = [*_STRONG, *(theme.ramp((color, "#ffffff"), 3)[1] for color in _STRONG)]


def picker_layer(study: Study, members: Mapping[str, Sequence[str]]) -> tuple[dict[str, Any], Part]:
    """With the regions that there are so far; and its geography."""
    geography = geography_of(study, map_frame(study))
    number = pd.Series({code: n for n, codes in enumerate(members.values(), 1) for code in codes})
    colors = np.resize(_COLORS, len(members)).tolist()
    layer = {
        "geography": geography["id"],
        "legendTitle": "",
        "legend": [(name, color, "") for name, color in zip(members, colors, strict=True)],
        "axes": None,
        "colors": number.reindex(study.frame.codes).fillna(0).astype(int).tolist(),
        "palette": [_FREE, *colors],
        "marks": "0" * study.frame.size,
    }
    return layer, geography
