"""The families, by their ``outcome_type``: every module here that has a ``FAMILY``."""

from sae_core.families import proportion
from sae_core.families.family import Family
from sae_core.runtime.deferred import discovered

FAMILIES: dict[str, Family] = {
    each.name: each for each in (proportion.FAMILY, *discovered("sae_core.families", "FAMILY"))
}
"""The default comes first."""
OF_EVENTS = next(family for family in FAMILIES.values() if family.is_of_events)
