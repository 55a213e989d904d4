"""``python -m sae_core`` is the ``sae`` command."""

from sae_core.cli import main

main()
