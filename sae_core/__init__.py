"""Small area estimation for health surveys. Only the names in ``__all__`` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sae_core.errors import InputError
from sae_core.version import VERSION

if TYPE_CHECKING:
    from sae_core.analysis.examples import write_example
    from sae_core.api import Analysis, Results, load_analysis, load_project, run, write_outputs

__version__ = VERSION
__all__ = [
    "Analysis",
    "InputError",
    "Results",
    "load_analysis",
    "load_project",
    "run",
    "write_example",
    "write_outputs",
]


def __getattr__(name: str) -> Any:
    # The numerical libraries load on first use, so that `sae --help` and the first page are quick.
    if name not in __all__:
        raise AttributeError(f"module 'sae_core' has no attribute '{name}'")
    return getattr(
        import_module("sae_core.analysis.examples" if name == "write_example" else "sae_core.api"),
        name,
    )
