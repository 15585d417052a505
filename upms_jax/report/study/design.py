"""The tables that say what was run: what each method is, and its settings."""

from collections.abc import Collection, Sequence

from upms_jax.methods.catalogue import METHODS, PAPER_RULES, entry
from upms_jax.methods.implementations import summary_of
from upms_jax.methods.settings import Settings
from upms_jax.report.study.scores import RatedRun, Study, level_name, level_order
from upms_jax.report.study.table import Cell, Heading, ReportTable
from upms_jax.sweep.folder import Level, StoredRun, in_order

MOST_LISTED = 6
_OPERATORS = ("rule", "crossover", "mutation", "selection")
RULE_WORDS = {
    "processing": "gives a job to the machine with the least setup and processing time",
    "completion": "gives a job to the machine that would end it first",
    "sequence": "gives a job to the first machine that can end it within the horizon",
}


def descriptions_table(study: Study) -> ReportTable:
    rows: list[list[Cell]] = []
    for method, scores in study.by_method(study.scores).items():
        sentences = []
        for base in dict.fromkeys(score.run.base_method for score in scores):
            sentences += [f"The method {base}."] * (base != method)
            sentences += [summary_of(entry(base))] if base in METHODS else []
        rules = {_rule(score.run) for score in scores}
        sentences += [f"Its rule, {rule}, {words}." for rule, words in RULE_WORDS.items() if rule in rules]
        roles = {
            (name, text, code)
            for score in scores
            for name, value in score.run.settings.items()
            for text, code in score.run.code.items()
            if text == value
        }
        for name, text, code in sorted(roles):
            said = f": {code.summary.rstrip('.')}." if code.summary else "."
            sentences.append(f"Its {'code' if name == 'method' else name} is {text} (source {code.digest[:8]}){said}")
        rows.append([method, " ".join(sentences)])
    columns = [Heading("Method", "text"), Heading("What it is", "prose")]
    return ReportTable("descriptions", "What each method is", "", columns, rows)


def settings_table(study: Study) -> ReportTable:
    groups = study.by_method(study.scores)
    names = in_order(name for score in study.scores for name in score.run.setting_names)
    rows: list[list[Cell]] = [
        [name, *(_values(scores, name) for scores in groups.values())]
        for name in names
        if name not in ("method", "objective")
    ]
    caption = (
        "What the config gave or, where it gave nothing, what the method chose, which can depend on the instance. "
        "In a time limit, n is the number of jobs and m the number of machines."
    )
    columns = [Heading(title, "text") for title in ("Setting", *groups)]
    return ReportTable("settings", "Settings", caption, columns, [row for row in rows if any(row[1:])])


def _rule(run: StoredRun) -> Level | None:
    own = run.base_method in METHODS and "rule" in run.setting_names
    return run.setting("rule") if own else PAPER_RULES.get(run.base_method)


def _values(scores: Sequence[RatedRun], name: str) -> str:
    given: set[Level] = set()
    chosen: set[Level] = set()
    for run in (score.run for score in scores):
        if run.base_method in PAPER_RULES and name in _OPERATORS:  # the paper's methods are presets of ga
            chosen.add(PAPER_RULES[run.base_method] if name == "rule" else getattr(Settings, name))
        if name not in run.setting_names:
            continue
        if name in run.levels:
            given.add(run.levels[name])
        elif (value := run.setting(name)) is not None or (
            run.result and isinstance(value := run.result.settings.get(name), Level)
        ):
            chosen.add(value)
    return "; ".join(filter(None, (_listed(given, MOST_LISTED), _listed(chosen, 2))))


def _listed(levels: Collection[Level], most: int) -> str:
    names = [level_name(level) for level in sorted(levels, key=level_order)]
    if len(names) <= most or any(isinstance(level, str) for level in levels):
        return ", ".join(names)
    return f"{len(names):,} values, {names[0]} to {names[-1]}"
