"""What each regressor was worth, from models that differ in nothing else."""

import pandas as pd

from flows.report.document import Column, Section, Table
from flows.report.view import View


def inputs_section(view: View) -> Section | None:
    settings = view.summary["settings"]
    options = {name: dict(model) for name, model in settings["models"].items()}
    named = {name: model.pop("regressors", list(settings["regressors"])) for name, model in options.items()}
    # A user's class may have an option of that name, which can be anything.
    uses = {name: set(map(str, names)) for name, names in named.items() if isinstance(names, list)}
    alike = [(one, other) for one in uses for other in uses if options[one] == options[other]]
    mae, has_money = view.accuracy["mae"], not view.daily.empty
    rows = [
        {
            "inputs": ", ".join(sorted(uses[more] - uses[fewer])),
            "with": more,
            "without": fewer,
            "mae": mae[more] - mae[fewer],
            "worth": view.results["total"][more] - view.results["total"][fewer] if has_money else None,
        }
        for more, fewer in alike
        if uses[fewer] < uses[more]
    ]
    if not rows:
        return None
    columns = [Column("inputs", "Inputs"), Column("with", "Model with"), Column("without", "Model without")]
    columns.append(Column("mae", "Change of MAE", "three"))
    note = "The two models of a row differ only in these inputs."
    if has_money:
        columns.append(view.money_column("worth", "Worth", "signed"))
        note += " End storage is valued."
    return Section("What each input was worth", [Table("Inputs", pd.DataFrame(rows), columns, note)])
