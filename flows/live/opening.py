"""A live folder's ledger is opened for the study that goes on with it, or begun."""

import json

from flows.currency import EUR
from flows.errors import InputError
from flows.live.ledger import Index, Ledger, undamaged
from flows.live.older_ledgers import upgraded
from flows.store.folder import INDEX, Folder
from flows.study.study import Study, plant


def open_ledger(folder: Folder, study: Study) -> Ledger:
    identity = {
        "time zone": [study.market.timezone],
        "currency": [study.currency],
        "models": sorted(study.models),
        "reservoirs": sorted(plant(study).reservoirs),
        "plants": sorted(plant(study).plants),
        "inflow": ["known" if study.inflow_forecast is None else "forecast"],
    }
    if folder.kind() is None:
        return Ledger(folder.path, Index(identity=identity))
    with undamaged(folder.path / "ledger"):
        stored = json.loads((folder.path / INDEX).read_bytes())
        if changed := [
            f"{folder.path}: was started with the {what} {', '.join(was)}, but the study now has "
            f"{', '.join(identity[what])}. Scores would not compare: undo that, or choose a new --out."
            for what, was in ({"currency": [EUR]} | stored["identity"]).items()
            if was != identity[what]
        ]:
            raise InputError(*changed)
        if "format" not in stored:
            return upgraded(folder, stored | {"identity": identity}, study)
        if stored["format"] > Index(identity=identity).format:
            raise InputError(f"{folder.path}: was written by a later release. Upgrade hydro-backtest.")
        ledger = Ledger(folder.path, Index.model_validate(stored))
        ledger.read_tables()
    return ledger
