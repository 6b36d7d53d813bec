"""Several studies in one backtest: a folder for each, and a table that compares them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from flows.backtest.running import kind_of, run_studies
from flows.errors import InputError
from flows.report.comparison import comparison_document
from flows.report.writing import named_files
from flows.run import Run, save_run
from flows.store.files import COMPARISON, json_bytes, previous
from flows.store.folder import SUMMARY, Folder
from flows.store.stored_run import currency_of
from flows.store.summary import summary
from flows.store.tables import encode
from flows.study.checks import Purpose
from flows.study.loading import read_study
from flows.study.study import Study
from flows.work.runner import Runner


@dataclass(frozen=True)
class Fleet:
    """Checked studies, each by the folder that its run goes to. One study goes to `out` itself."""

    out: Path
    studies: dict[Path, Study]
    keep: bool = False
    """Whether each run that is replaced is kept beside its folder."""

    @classmethod
    def load(
        cls,
        files: Sequence[Path],
        out: Path,
        purpose: Purpose,
        start: dt.date | None = None,
        end: dt.date | None = None,
        models: Sequence[str] | None = None,
        *,
        keep: bool = False,
    ) -> "Fleet":
        folders = [out] if len(files) == 1 else [out / name for name in folder_names(files)]
        studies, problems = {}, Folder(out).problems("fleet") if len(files) > 1 else []
        for file, folder in zip(files, folders, strict=True):
            try:
                studies[folder] = read_study(file, purpose, start=start, end=end, models=models)
            except InputError as error:
                problems += error.problems
            problems += Folder(folder).problems(purpose)
            if keep and (kind := Folder(folder).kind()):
                problems += Folder(previous(folder)).problems(kind)
        if problems:
            raise InputError(*problems)
        return cls(out, studies, keep)

    def run(self, runner: Runner) -> dict[Path, Run]:
        if len(self.studies) > 1:
            Folder(self.out).claim("fleet")
        for folder, study in self.studies.items():
            Folder(folder).claim(kind_of(study))
        runs = {}
        for folder, run in zip(self.studies, run_studies(list(self.studies.values()), runner), strict=True):
            save_run(run, folder, keep=self.keep)
            runs[folder] = run
        if len(runs) > 1:
            listing = summary("fleet", self.out.name, studies=[folder.name for folder in runs])
            compared = comparison_document({folder.name: run for folder, run in runs.items()})
            with Folder(self.out).locked():
                files = {"fleet.csv": encode("fleet.csv", comparison(runs)), SUMMARY: json_bytes(listing)}
                Folder(self.out).commit(files | named_files(compared, Path(COMPARISON).stem))
        return runs


def folder_names(files: Sequence[Path]) -> list[str]:
    """Each file's stem; its folder's name where stems repeat; and a number where that does too."""
    stems = [file.stem.lower() for file in files]
    names = [
        f.stem if stems.count(f.stem.lower()) == 1 else f"{f.resolve().parent.name}-{f.stem}" for f in files
    ]
    lower = [name.lower() for name in names]
    return [name if lower.count(name.lower()) == 1 else f"{name}-{i}" for i, name in enumerate(names, 1)]


def comparison(runs: dict[Path, Run]) -> pd.DataFrame:
    rows = [
        run.results[["revenue", "total", "ratio", "captured", "mae"]]
        .reset_index()
        .assign(study=folder.name, simulated=run.summary["simulated"], currency=currency_of(run))
        for folder, run in runs.items()
    ]
    return pd.concat(rows).set_index("study").reset_index()
