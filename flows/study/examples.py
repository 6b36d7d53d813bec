"""Studies to start from: the simulated demo, and one that is a download away from real prices."""

import datetime as dt
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

from jinja2 import Environment, StrictUndefined

from flows.errors import InputError
from flows.study.loading import load_study
from flows.study.study import Study
from hydro_forecast.downloads import OPEN_ZONES, Zone
from hydro_forecast.market import DEFAULT_GATE
from hydro_forecast.simulated import simulate_inflow, simulate_market

FIRST_PRICE, FIRST_INFLOW = dt.date(2021, 1, 1), dt.date(2003, 1, 1)
LAST = dt.date(2024, 1, 31)
DEMO_END = dt.date(2023, 3, 31)
EARLY_GATES = {"CH": dt.time(11), "RS": dt.time(11)}  # these auctions are not part of the coupled one
RUN_BEFORE_GATE = dt.timedelta(minutes=105)  # the load forecast is due two hours before it


def demo_study() -> Study:
    """A year of the Vernago plant on a seeded, simulated market and river, as `hydro init` writes it."""
    with TemporaryDirectory() as folder:
        return load_study(write_study(Path(folder)))


def write_demo(folder: Path) -> Path:
    """The simulated study, on curves beside quantities. It ends on `DEMO_END`, so that it is soon done."""
    file = write_study(folder)
    with file.open("a", encoding="utf-8") as study:
        study.write('[compare.curves]\nbid = "curve"\n')
    return file


def write_study(folder: Path, zone: Zone | None = None, source: str | None = None) -> Path:
    """Write a commented study, and return its file. Without a zone it comes with simulated data.

    The source is by default Energy-Charts where that allows commercial use, and ENTSO-E elsewhere.
    """
    name = zone.name if zone else ""
    source = source or ("energy-charts" if name in OPEN_ZONES else "entsoe")
    gate = EARLY_GATES.get(name, DEFAULT_GATE)
    run_at = dt.datetime.combine(dt.date.min, gate) - RUN_BEFORE_GATE
    today = dt.date.today()
    start = (today.replace(day=1) - dt.timedelta(1)).replace(day=1, year=today.year - 1 - (today.month == 1))
    environment = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    values = {"zone": zone, "source": source, "start": start, "is_open": name in OPEN_ZONES}
    values |= {"gate": f"{gate:%H:%M}", "cron": f"{run_at.minute} {run_at.hour} * * *"}
    content = {}
    for file in ("study.toml", "system.toml"):
        template = (files("hydro_data") / "templates" / f"{file}.jinja").read_text(encoding="utf-8")
        content[file] = environment.from_string(template).render(values)
    if zone is None:
        market = simulate_market(FIRST_PRICE, LAST).rename_axis("time_utc")
        inflow = simulate_inflow(FIRST_INFLOW, LAST).rename_axis("date").round(3)
        content["simulated-market.csv"] = market.to_csv(date_format="%Y-%m-%dT%H:%MZ", lineterminator="\n")
        content["simulated-inflow.csv"] = inflow.to_csv(lineterminator="\n")
    if not next(path for path in (folder, *folder.absolute().parents) if path.exists()).is_dir():
        raise InputError(f"{folder}: is a file, or lies in one. Choose a folder.")
    if taken := [folder / name for name in content if (folder / name).exists()]:
        raise InputError(
            *(f"{path}: is there already, and is left as it is. Choose a new folder." for path in taken)
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in content.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "study.toml"
