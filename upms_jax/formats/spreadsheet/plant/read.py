"""A plant from a workbook, a folder of CSV files, or one table of processing times."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from upms_jax.formats.options import ReadOptions
from upms_jax.formats.spreadsheet.cells.names import Names
from upms_jax.formats.spreadsheet.files.sheets import Sheet
from upms_jax.formats.spreadsheet.headers import vocabulary
from upms_jax.formats.spreadsheet.headers.renames import IGNORE, Renames, sheet_flag
from upms_jax.formats.spreadsheet.headers.units import split_unit
from upms_jax.formats.spreadsheet.headers.words import did_you_mean, fold, role_of
from upms_jax.formats.spreadsheet.plant.costs import read_costs
from upms_jax.formats.spreadsheet.plant.crews_and_tools import ResourceReader
from upms_jax.formats.spreadsheet.plant.job_rules import read_job_rules
from upms_jax.formats.spreadsheet.plant.jobs import JobRows, Jobs, unique_names
from upms_jax.formats.spreadsheet.plant.priorities import read_weights
from upms_jax.formats.spreadsheet.plant.processing import CANNOT_RUN, NO_TIME, Processing
from upms_jax.formats.spreadsheet.plant.processing_layout import ProcessingLayout
from upms_jax.formats.spreadsheet.plant.settings_table import SettingsTable
from upms_jax.formats.spreadsheet.plant.setup_sheets import SetupSheet
from upms_jax.formats.spreadsheet.plant.setups import Setups
from upms_jax.formats.spreadsheet.plant.shifts_and_downtime import read_downtime, read_shifts
from upms_jax.formats.spreadsheet.tables.find_tables import Book
from upms_jax.formats.spreadsheet.tables.table import Table
from upms_jax.formats.spreadsheet.tables.unused_cells import TableUse, account_for
from upms_jax.formats.spreadsheet.tables.values import TimeScale, Values
from upms_jax.formats.text import PathLike, located, notify, shown
from upms_jax.model.errors import InputError, quoted, require_choice
from upms_jax.model.fields import FIELDS, Kind
from upms_jax.model.instance import Instance

# The tables with fixed columns: what those may be called, and which mark the header row.
_PLAIN_TABLES = {
    "Jobs": (vocabulary.JOB_COLUMNS, ("job",)),
    "Machines": (vocabulary.MACHINE_COLUMNS, ("machine",)),
    "Shifts": (vocabulary.SHIFT_COLUMNS, ("start", "end")),
    "Downtime": (vocabulary.DOWNTIME_COLUMNS, ("start", "end", "date")),
    "Crews": (vocabulary.RESOURCE_COLUMNS, ("name", "capacity")),
    "Tools": (vocabulary.RESOURCE_COLUMNS, ("name", "capacity")),
    "Demands": (vocabulary.DEMAND_COLUMNS, ("name", "demand")),
    "Job costs": (vocabulary.COST_COLUMNS, ("job",)),
}
_TIME_ROLES = (
    *(name for name, field in FIELDS.items() if field.column and field.is_time),
    "pinned_start",
    "start",
    "end",
)
_DEADLINES = [name for name, field in FIELDS.items() if field.column and field.kind is Kind.DEADLINE]


class PlantDescription(NamedTuple):
    """What was understood of each table, and the sheets or files that were left out."""

    tables: list[TableUse]
    left_out: list[str]


def read_plant(path: PathLike, options: ReadOptions) -> Instance:
    return read_described_plant(path, options)[0]


def read_described_plant(path: PathLike, options: ReadOptions) -> tuple[Instance, PlantDescription]:
    """The tables join by name. Whatever is left out or assumed goes to the user as a `Notice`."""
    renames = {flag: Renames(flag) for flag in ("column", "sheet")}
    for flag, given in renames.items():
        given.add(getattr(options, flag))
    book = Book(Path(path), options.encoding, renames["sheet"], renames["column"])
    settings = SettingsTable(book.found.sheets.get("Settings"), renames)
    _require_meanings(renames["column"])
    found = book.tables()
    tables = _plain_tables(found.sheets, settings, found.left_out)
    listed = tables.get("Machines")
    known = listed and unique_names(listed, listed.require("machine"), "machine")
    layout = ProcessingLayout(found.sheets["Processing"], known or None, settings.is_format_1)
    setups = [SetupSheet(sheet, rest, layout.machines, len(found.setups) == 1) for rest, sheet in found.setups]

    timed = [c for table in (*tables.values(), layout.table) for c in table.columns if c.role in _TIME_ROLES]
    timed += [*layout.columns, *(column for sheet in setups for column in sheet.columns)]
    scale = TimeScale(settings.complete(options), timed)
    values = {kind: Values(table, scale) for kind, table in tables.items()}
    arguments = _arguments(values, layout, setups, settings, scale)

    read = [*tables.items(), ("Processing", layout.table), *(("Setups", sheet.table) for sheet in setups)]
    read += [("Settings", table) for table in settings.tables]
    read.sort(key=lambda entry: list(vocabulary.TABLES).index(entry[0]))
    description = PlantDescription([account_for(kind, table) for kind, table in read], found.left_out)
    for given in renames.values():
        given.report()
    with located(shown(path)):
        return Instance(**arguments), description


def _arguments(
    values: dict[str, Values],
    layout: ProcessingLayout,
    setups: list[SetupSheet],
    settings: SettingsTable,
    scale: TimeScale,
) -> dict[str, Any]:
    """The arguments of `Instance`."""
    processing = Processing(layout, Values(layout.table, scale), _listed_jobs(values.get("Jobs")))
    jobs, machines = processing.jobs, layout.machines
    times = processing.read(_zero(scale.options.zero) or (NO_TIME if settings.is_format_1 else None))
    eligible = ~np.isnan(times)
    available_from, initial = _machine_states(values.get("Machines"), machines)
    shifts, downtime, period = values.get("Shifts"), values.get("Downtime"), settings.duration("shift_period", scale)
    if period is not None and (shifts is None or period == 0):
        raise settings.table.error(*settings.cells["shift_period"], "this needs a table Shifts, and a time above 0.")
    arguments = {
        "processing": times,
        "jobs": jobs.names.names,
        "machines": machines.names,
        "available_from": available_from,
        **Setups(setups, jobs, eligible, settings.default_setup(scale), scale).read(initial),
        "release": processing.releases(),
        **{name: jobs.deadlines(name, "Add a time to allow part of the day.") for name in _DEADLINES},
        "weight": read_weights(jobs),
        **read_job_rules(jobs, machines, eligible),
        "shifts": shifts and read_shifts(shifts, machines, period),
        "downtime": downtime and read_downtime(downtime, machines),
        "resources": ResourceReader(jobs, machines).read(values, settings.is_format_1),
        "horizon": settings.horizon(scale),
        "objective": settings.objective(),
        "plan_start": scale.start,
        "time_unit": scale.final_unit(),
    }
    try:
        arguments["cost"] = read_costs(values, jobs.names, machines, times, arguments["time_unit"])
    except InputError as error:
        if not settings.may_predate(FIELDS["cost"].format):
            raise
        notify(f"{error} Until then, no costs are used.")
    return arguments


def _require_meanings(columns: Renames) -> None:
    vocabularies = (*vocabulary.PLANT_COLUMNS, vocabulary.SCHEDULE_COLUMNS)
    for name, meaning in columns.meanings.values():
        if fold(meaning) != IGNORE and not any(role_of(split_unit(meaning)[0], words) for words in vocabularies):
            known = list(dict.fromkeys(names[0] for words in vocabulary.PLANT_COLUMNS for names in words.values()))
            raise InputError(
                f"{columns.option(name, meaning)}: no table has a column {quoted(meaning)}."
                f"{did_you_mean(meaning, known)} The choices are {', '.join(known)} and {IGNORE}."
            )


def _zero(given: str | None) -> str | None:
    if given is None:
        return None
    meaning = "-".join(fold(str(given)).replace("-", " ").split())
    require_choice("meaning of zero", meaning, (CANNOT_RUN, NO_TIME))
    return meaning


def _plain_tables(sheets: dict[str, Sheet], settings: SettingsTable, left_out: list[str]) -> dict[str, Table]:
    tables = {}
    for kind, (words, required) in _PLAIN_TABLES.items():
        if (sheet := sheets.get(kind)) is None:
            continue
        try:
            table = Table(sheet, words, required)
            # Downtime has either "from" and "to", or a date.
            for role in () if table.has("date") else required[:2]:
                table.require(role)
            tables[kind] = table
        except InputError as error:
            if kind not in vocabulary.TABLE_FORMATS:
                raise
            if not settings.may_predate(vocabulary.TABLE_FORMATS[kind]):
                raise InputError(f"{error} To leave the table out, give {sheet_flag(sheet.name, IGNORE)}.") from None
            # Earlier formats gave this name no meaning, so the sheet may hold anything.
            notify(f"{sheet.where} is not used, as it lacks the columns of a table {kind}.")
            left_out.append(quoted(sheet.name))
    return tables


def _listed_jobs(values: Values | None) -> Jobs | None:
    if values is None:
        return None
    table = values.table
    if not table.rows:
        raise table.error(table.top, None, "there are no rows under the header. Add a row for each job.")
    names = unique_names(table, table.require("job"), "job")
    return Jobs(names, JobRows(values, {row: [job] for job, row in enumerate(table.rows)}))


def _machine_states(values: Values | None, machines: Names) -> tuple[list[float] | None, list[str | None]]:
    """When each machine is free, and the family it is set up for. The table's rows are the first machines."""
    initial: list[str | None] = [None] * len(machines)
    if values is None:
        return None, initial
    table = values.table
    for k, row in enumerate(table.rows):
        name = table.text(row, table.find("initial_family"), "family")
        initial[k] = None if name in ("", "-") else name
    if (column := table.find("available_from")) is None:
        return None, initial
    free = [values.moment(row, column) or 0 for row in table.rows]
    return free + [0] * (len(machines) - len(free)), initial
