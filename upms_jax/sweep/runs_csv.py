"""runs.csv: a row for each finished or failed run of a folder. It is derived, and never read back."""

from upms_jax.formats.files import write_atomic
from upms_jax.formats.spreadsheet.files.csv_files import csv_bytes
from upms_jax.methods.settings import NAMES
from upms_jax.model.result import Result
from upms_jax.sweep.folder import Folder, Level, StoredRun, listed_runs, without_notices

_OUTCOME = ("value", "feasible", "overrun", "lower_bound", "status", "stop_reason", "objective")
_EFFORT = ("evaluations", "compile_seconds", "search_seconds", "device")
_RUN = ("instance", "jobs", "machines", "method", "seed")
_SETTINGS = tuple(name for name in NAMES if name not in (*_RUN, *_OUTCOME, *_EFFORT))
COLUMNS = (*_RUN, *_OUTCOME, *_SETTINGS, "generations_done", *_EFFORT, "error", "instance_file", "result_file")


class RunsCsv:
    """Writes a folder's runs.csv, reading each result only once however often it is called."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._results: dict[str, dict[str, Level | None]] = {}

    def remember(self, key: str, result: Result) -> None:
        """Spare reading a result that was just stored."""
        self._results[key] = {name: getattr(result, name) for name in (*_OUTCOME, *_EFFORT)} | {
            "generations_done": result.generations,
            "result_file": f"results/{key}.json",
            **{name: result.settings.get(name) for name in _SETTINGS},
        }

    def write(self) -> None:
        # A shard may store a run and write its table while we make ours, which would then replace a fuller
        # one. Looking again after writing settles that without a lock, which network file systems may lack.
        for _ in range(10):
            before = self._files()
            with without_notices():
                write_atomic(self._folder.path / "runs.csv", csv_bytes(self._table()))
            if self._files() == before:
                break

    def _files(self) -> set[str]:
        parts = ("configs", "results", "failures")
        return {str(path) for part in parts for path in self._folder.path.glob(f"{part}/*.json")}

    def _table(self) -> list[list[Level | None]]:
        rows = []
        for run in listed_runs(self._folder.manifests()):
            if outcome := self._outcome(run):
                rows.append(_request(run) | outcome | {"feasible": str(outcome["feasible"]).lower()})
        columns = [*COLUMNS, *sorted({name for row in rows for name in row} - set(COLUMNS))]
        return [[*columns], *([row.get(name) for name in columns] for row in rows)]

    def _outcome(self, run: StoredRun) -> dict[str, Level | None]:
        if run.key not in self._results:
            run = self._folder.with_outcome(run)
            if run.result is None:
                return {"feasible": False, "status": "failed", "error": run.failure} if run.failure else {}
            self.remember(run.key, run.result)
        # Where the config left a setting to the method, show what the method chose.
        chosen = [name for name in run.setting_names if run.setting(name) is None]
        return {name: cell for name, cell in self._results[run.key].items() if name in chosen or name not in _SETTINGS}


def _request(run: StoredRun) -> dict[str, Level | None]:
    # A user's setting may be named like a column of ours, such as "value".
    taken = set(COLUMNS) - set(NAMES) | {"base_method", "code"}
    cells = {f"setting_{name}" if name in taken else name: run.setting(name) for name in run.setting_names}
    cells |= {name: getattr(run, name) for name in ("instance", "jobs", "machines", "method", "instance_file")}
    if run.method != run.base_method:
        cells["base_method"] = run.base_method
    if run.code:
        cells["code"] = " ".join(sorted({code.digest[:8] for code in run.code.values()}))
    return cells
