"""The ``sae`` command."""

import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from sae_core.analysis.examples import EXAMPLES, write_example
from sae_core.errors import InputError
from sae_core.launcher import serve
from sae_core.runtime.parallel import loading_for_good, tune_own_process
from sae_core.runtime.workers import load_when_idle, with_helpers
from sae_core.terminal import progress_bar, say, tolerate_any_console

cli = typer.Typer(
    help="Small area estimation for health surveys. With no command, opens the dashboard.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_HELPERS_NEED = (
    "sae_core.api",
    "sae_core.publishing.maps.static_map",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_svg",
    "xlsxwriter",
    "pyogrio",
)
"""Loaded while this process reads the data."""
_SLOW_MODELS_NEED = ("scipy.optimize", "numba")
Port = Annotated[
    int | None, typer.Option(min=1, max=65535, help="By default 8501, or the next free one.")
]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Do not open a browser window.")]


@cli.callback(invoke_without_command=True)
def _default(context: typer.Context, port: Port = None, no_browser: NoBrowser = False) -> None:
    if context.invoked_subcommand is None:
        serve(None, port, not no_browser)


@cli.command("app")
def open_dashboard(
    file: Annotated[Path | None, typer.Argument(help="An analysis file or saved project.")] = None,
    port: Port = None,
    no_browser: NoBrowser = False,
) -> None:
    """Open the dashboard."""
    if file is not None:
        from sae_core.api import load_analysis

        load_analysis(file)
    serve(file, port, not no_browser)


@cli.command("run")
def run_file(
    file: Annotated[Path, typer.Argument(help="An analysis file or saved project.")],
    out: Annotated[Path, typer.Option(help="The folder to write to.")],
    no_respondents: Annotated[
        bool,
        typer.Option("--no-respondents", help="Leave respondents' records out of project.sae."),
    ] = False,
    also: Annotated[
        list[str] | None, typer.Option(help="fact-sheets or slides. It may be given twice.")
    ] = None,
) -> None:
    """Run an analysis and write its outputs."""
    with with_helpers(*_HELPERS_NEED), progress_bar() as progress:
        with loading_for_good():
            tune_own_process()
            from sae_core.analysis.run_cache import RunCache
            from sae_core.analysis.runner import open_file, run_analysis
            from sae_core.publishing.outputs import check_destination, write_files
            from sae_core.publishing.report.findings import in_brief

        analysis, saved = open_file(file)
        if not (analysis.models and all(model.is_quick for model in analysis.models)):
            load_when_idle(*_SLOW_MODELS_NEED)
        check_destination(analysis, out, also or ())
        fitted = 0.5 if also else 0.85
        results = run_analysis(analysis, progress.part(0, fitted), RunCache(saved))
        write_files(results, out, not no_respondents, progress.part(fitted, 1), also or ())
    say(*in_brief(results))
    say(f"Wrote the outputs to {out}. Read notes.txt before publishing.")
    if any(each.study.sample.survey for each in results.outcomes) and not no_respondents:
        say("project.sae holds respondents' records; --no-respondents leaves them out.")
    say(*results.setbacks, *results.problems)


@cli.command("draft")
def draft_analysis(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A survey, other tables, or a project to add to."),
    ],
    out: Annotated[Path, typer.Option(help="The folder to write to.")],
    outcome: Annotated[str | None, typer.Option(help="The column to estimate.")] = None,
    state: Annotated[str | None, typer.Option(help="The state to map, such as TX.")] = None,
) -> None:
    """Write the analysis file that the Start page would propose, and any open questions."""
    from sae_core.analysis.intake.proposal import write_draft

    proposed = write_draft(files, out, outcome, state)
    say(*proposed.account, *(f"Question ({q.key}): {q.text}" for q in proposed.questions))
    then = "Settle the questions in it first." if proposed.questions else "It is ready to run."
    say(f"Wrote {out / 'analysis.toml'}. {then}")


@cli.command("example")
def copy_example(
    name: Annotated[str, typer.Argument(help=", ".join(EXAMPLES))],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
) -> None:
    """Write a built-in example as an analysis file with its tables."""
    typer.echo(write_example(name, folder))


def main() -> None:
    if threading.current_thread() is threading.main_thread() and sys.argv[1:2] == ["run"]:
        # By default this signal ends the process without removing files that are half-written.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    tolerate_any_console()
    try:
        cli(prog_name="sae")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
