"""The families, by the name that ``outcome_type`` gives each."""

from sae_core.families.family import Family
from sae_core.families.mean import MEAN
from sae_core.families.proportion import PROPORTION

FAMILIES: dict[str, Family] = {family.name: family for family in (PROPORTION, MEAN)}
