"""A study's water values on one day, as a run of their own."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from flows.errors import InputError
from flows.run import Run
from flows.scoring.scores import Notice, notice_table
from flows.store.folder import Folder
from flows.store.summary import study_summary
from flows.study import plausibility
from flows.study.loading import read_study
from flows.study.study import computed_values
from hydro_opt import Policy


def value_water(file: Path, day: dt.date | None, out: Path) -> Run:
    """The computed values as known when `day`, by default the study's first, is bid."""
    study = read_study(file, "values", start=day)
    values = computed_values(study)
    problems = [f"{file}: {problem}" for problem in values.problems(study.start)]
    if study.start > study.market.last_day + dt.timedelta(days=7):
        problems.append(
            f"{file}: the prices end on {study.market.last_day}: add some, or choose an earlier day"
        )
    if problems := problems + Folder(out).problems("water_values"):
        raise InputError(*problems)
    study = replace(study, end=study.start, models={})
    summary = study_summary("water_values", study)
    found = plausibility.warnings(replace(study, policy=Policy("water_value"), water_values=None))
    notices = notice_table(Notice(None, message) for message in found)
    return Run(summary=summary, water_values=values.table(study.start), notices=notices)
