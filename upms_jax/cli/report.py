"""`upms report`."""

from pathlib import Path
from typing import Annotated

import typer

from upms_jax.cli.options import say
from upms_jax.model.errors import InputError


def report(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder that upms sweep filled.")],
    best: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Best known values: a CSV file with the columns file and value."),
    ] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Limit the report, and its references, to these.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the report here, not beside the runs.")
    ] = None,
    decimal: Annotated[
        str | None,
        typer.Option(metavar="MARK", help="The decimal mark of the best known values: point or comma."),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Their encoding, if it is not Unicode, such as cp1250.")
    ] = None,
) -> None:
    """Write a sweep's report.html, with its tables as CSV and LaTeX and its figures as SVG and PDF."""
    from upms_jax.formats.options import ReadOptions
    from upms_jax.sweep.folder import load

    chosen = list(dict.fromkeys((methods or "").replace(",", " ").split()))
    if methods is not None and not chosen:
        raise InputError("--methods is empty. List them as in --methods ga-dr-p,ga-dr-c.")
    options, sweep, out = ReadOptions(encoding=encoding, decimal=decimal), load(folder), out or folder

    from upms_jax.report.study.page import write_study
    from upms_jax.report.study.table import as_text
    from upms_jax.report.study.tables import methods_table

    for study in write_study(sweep, out, best, chosen, options):
        say(f"{study.objective}\n{as_text(methods_table(study))}\n")
    say(f"Wrote {out / 'report.html'}, with tables/ and figures/ beside it.")
