"""The Processing table: by job or family, as a matrix or as rows, in times or in rates."""

import numpy as np
from numpy.typing import NDArray

from upms_jax.formats.spreadsheet.cells.names import Names
from upms_jax.formats.spreadsheet.headers.renames import column_flag
from upms_jax.formats.spreadsheet.headers.units import Unit
from upms_jax.formats.spreadsheet.headers.words import fold, words_of
from upms_jax.formats.spreadsheet.plant.jobs import JobRows, Jobs
from upms_jax.formats.spreadsheet.plant.machine_columns import is_not_eligible
from upms_jax.formats.spreadsheet.plant.processing_layout import ProcessingLayout
from upms_jax.formats.spreadsheet.plant.rates import Quantities, is_rate
from upms_jax.formats.spreadsheet.tables.table import Column
from upms_jax.formats.spreadsheet.tables.values import Values
from upms_jax.formats.text import located, notify
from upms_jax.model.errors import quoted
from upms_jax.model.limits import require_size

CANNOT_RUN, NO_TIME = "cannot-run", "no-time"


class Processing:
    """Joins the table's rows to the jobs, which it defines itself where there is no table Jobs."""

    def __init__(self, layout: ProcessingLayout, values: Values, jobs: Jobs | None) -> None:
        self.layout, self.table, self.values = layout, layout.table, values
        table, label = self.table, layout.label
        labels = {row: table.name(row, label, label.role or "job") for row in table.rows}
        if label.role is None:
            by_job = jobs is None or any(jobs.names.has(name) for name in labels.values())
            label.role = "job" if by_job or not jobs or not jobs.grouping((), Names(labels.values())) else "family"
            if label.header:
                notify(f"{table.where}: the column {quoted(label.header)} is read as {quoted(label.role)}.")
        if jobs is None:
            if label.role == "family" and "famil" in fold(label.name):
                raise table.error(table.top, label, "times by family need a table Jobs. Add one.")
            label.role = "job"
            names = Names(dict.fromkeys(labels.values()))
            self.jobs_of = {row: [names.exact[name]] for row, name in labels.items()}
            self.jobs = Jobs(names, JobRows(values, self.jobs_of))
        else:
            self.jobs = jobs
            self.jobs_of = self._join_families(labels) if label.role == "family" else self._join_jobs(labels)
            jobs.sources.append(JobRows(values, self.jobs_of, label.role == "family"))

    def _join_jobs(self, labels: dict[int, str]) -> dict[int, list[int]]:
        names, jobs_of = self.jobs.names, {}
        for row, name in labels.items():
            if (job := names.find(name)) is None:
                raise self.table.error(
                    row,
                    self.layout.label,
                    f"job {quoted(name)} is not in the table Jobs.{names.hint(name)} Add it there, or remove this row.",
                )
            jobs_of[row] = [job]
        for job in sorted(set(range(len(names))) - {job for (job,) in jobs_of.values()}):
            raise self.jobs.error(job, "is not in the table Processing. Add its times there, or remove the job.")
        return jobs_of

    def _join_families(self, labels: dict[int, str]) -> dict[int, list[int]]:
        jobs, known = self.jobs, Names()
        family_of = {row: known.add(name) for row, name in labels.items()}
        members: list[list[int]] = [[] for _ in known.names]
        families = jobs.families(jobs.grouping(words_of(self.layout.label.name), known), "Processing")
        for job, name in enumerate(families or [None]):
            if name is None or (index := known.find(name)) is None:
                what = "has no family" if name is None else f"is of the family {quoted(name)}"
                raise jobs.error(
                    job,
                    f"{what}, and Processing goes by family.{known.hint(name or '')} Give it one of the families "
                    "there, or add a row for it.",
                )
            members[index].append(job)
        jobs.other_families = Names(name for name, own in zip(known.names, members, strict=True) if not own)
        return {row: members[family] for row, family in family_of.items()}

    def read(self, zero: str | None) -> NDArray[np.float64]:
        """Each job's time on each machine, NaN where it may not run. `zero` is what a 0 means, if that is set."""
        table, jobs_of = self.table, self.jobs_of
        with located(table.where):
            require_size(len(self.jobs.names), len(self.layout.machines))
        cells = self._cells_with_numbers()
        units = {(column, table.unit(row, column)) for row, column, _ in cells}
        self._require_clear_units(units)
        rates = [unit for _, unit in units if unit and is_rate(unit)]
        quantities = Quantities(self.jobs, rates) if rates else None
        times = np.full((len(self.jobs.names), len(self.layout.machines)), np.nan)
        zeros, no_rate = [], []
        for row, column, k in cells:
            jobs, unit = jobs_of[row], table.unit(row, column)
            if quantities is None or unit is None or not is_rate(unit):
                times[jobs if len(jobs) > 1 else jobs[0], k] = time = self.values.duration(row, column)
                zeros += [(row, column, k)] * (time == 0)
            elif (from_rate := quantities.times(self.values, row, column, unit, jobs)) is None:
                no_rate.append((row, column, k))
            else:
                times[jobs, k] = from_rate
                zeros += [(row, column, k)] * (not any(from_rate) and unit.kind == "unit_time")
        for row, column, _ in no_rate[:1]:
            if zero == NO_TIME:
                raise table.error(row, column, "the rate is 0. Empty the cell if the job cannot run here.")
            notify(f"{table.place(row, column)}: a rate of 0, here and elsewhere, means that the job cannot run there.")
        self._read_zeros(times, zeros, zero)
        for job in np.flatnonzero(np.isnan(times).all(axis=1)):
            raise table.error(
                next(row for row in table.rows if job in jobs_of[row]),
                None,
                f"job {quoted(self.jobs.names.names[job])} has no machine it can run on. "
                "Enter a time for at least one machine, or remove the job.",
            )
        return times

    def _cells_with_numbers(self) -> list[tuple[int, Column, int]]:
        """The row, column and machine of each cell that lets some job run."""
        table, cells = self.table, []
        seen: dict[tuple[int, int], int] = {}
        for row in filter(self.jobs_of.get, table.rows):
            for column, k in self.layout.entries(row):
                if (first := seen.setdefault((self.jobs_of[row][0], k), row)) != row:
                    problem = f"row {first + 1} gives these times too. Keep one row."
                    raise table.error(row, self.layout.label, problem)
                if not is_not_eligible(table.take(row, column)):
                    cells.append((row, column, k))
        return cells

    def _require_clear_units(self, units: set[tuple[Column, Unit | None]]) -> None:
        table, by_family = self.table, self.layout.label.role == "family"
        has_rates = any(is_rate(unit) for _, unit in units)
        has_quantities = by_family and bool(self.jobs.tables_with("quantity"))
        plain = sorted((column for column, unit in units if unit is None), key=lambda column: column.index)
        if plain and plain[0].role is None and (has_rates or has_quantities):
            name = plain[0].name
            raise table.error(
                table.top,
                plain[0],
                "the jobs have a quantity, so this column could hold times or rates. Put the unit in the "
                f"header, as in {quoted(name + ' (min)')}, {quoted(name + ' (units/h)')} or "
                f"{quoted(name + ' (min/unit)')}. For all columns, give it as in "
                f"{column_flag(self.layout.label.header, 'family (units/h)')}.",
            )
        if has_quantities and not has_rates:
            notify(
                f"{table.where}: these are read as times for a whole job, whatever its quantity. If they are for one "
                'unit, say so in the header, as in "min/unit".'
            )
        rates = {(unit.kind, unit.time) for _, unit in units if unit}
        if ("rate", None) in rates:
            unit = self.values.scale.stated or "time unit"
            notify(
                f'{table.where}: a rate without a unit is read as per {unit.removesuffix("s")}. Add one such as "kg/h".'
            )
        if ("rate", "days") in rates:
            notify(f'{table.where}: a rate per day is read as per 24 hours of work. For a shorter day, write "pcs/8h".')

    def _read_zeros(self, times: NDArray[np.float64], zeros: list[tuple[int, Column, int]], zero: str | None) -> None:
        """Where a table has no other way of saying that a job cannot run, 0 beside a time says it."""
        is_full = not np.isnan(times).any()
        guessed, kept = [], []
        for row, column, k in zeros:
            jobs = self.jobs_of[row]
            if zero == CANNOT_RUN or (zero is None and is_full and (times[jobs] > 0).any()):
                times[jobs, k] = np.nan
                guessed += [(row, column)] * (zero is None)
            else:
                kept.append((row, column))
        if guessed:
            notify(
                f'{self.table.place(*guessed[0])}: 0 is read as "cannot run there", in {len(guessed):,} '
                f"cell{'s' * (len(guessed) > 1)}. If it means no time, give --zero {NO_TIME}."
            )
        if kept and self.values.scale.options.zero is None:
            notify(
                f"{self.table.place(*kept[0])}: 0 is read as a job that takes no time. If it cannot run there, "
                f"empty the cell or give --zero {CANNOT_RUN}."
            )

    def releases(self) -> NDArray[np.float64] | None:
        """Each job's release. Rows of job and machine may each have one of their own."""
        release = None
        if self.layout.machine is not None and (column := self.table.find("release")):
            column.role, column.meaning = None, "release on that machine"
            release = np.zeros((len(self.jobs.names), len(self.layout.machines)))
            for row in filter(self.jobs_of.get, self.table.rows):
                release[self.jobs_of[row], self.layout.entries(row)[0][1]] = self.values.moment(row, column) or 0
        if (by_job := self.jobs.collect("release", Values.moment)) is None:
            return release
        ready = np.array([time or 0 for time in by_job])
        return ready if release is None else np.maximum(release, ready[:, None])
