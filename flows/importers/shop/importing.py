"""Turn a SHOP case into a system file, its series and its prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from flows.errors import InputError
from flows.importers.shop.case import Case, read_case
from flows.importers.shop.left_out import left_out
from flows.importers.shop.plants import plant_sections
from flows.importers.shop.reservoirs import reservoir_section
from flows.importers.shop.water_values import add_water_value
from flows.importers.shop.watercourse import Watercourse
from flows.importers.shop.writing import SERIES, Section, Writer
from flows.study.sources import Sources
from flows.study.system_file import read_system
from hydro_forecast.market import timezone_problems
from hydro_opt import System
from hydro_opt.arrays import Floats

SYSTEM, PRICES = "system.toml", "prices.csv"


@dataclass(frozen=True)
class Imported:
    system: System
    files: list[Path]
    left_out: list[str]


def import_shop(files: Sequence[Path], out: Path, timezone: str = "UTC") -> Imported:
    """Write the case in `files` to the folder `out`. `timezone` is that of SHOP's times, which carry none.

    Raises:
        InputError: for a case that a system file would get wrong. Nothing is written then.
    """
    if problems := timezone_problems(timezone):
        raise InputError(*(f"--{problem}" for problem in problems))
    names = ", ".join(file.name for file in files)
    try:
        texts, notes = _convert(read_case(files, timezone), files[0].stem, names)
        system = _checked(texts, timezone)
    except InputError as error:
        named = tuple(map(str, files))
        raise InputError(*(p if p.startswith(named) else f"{names}: {p}" for p in error.problems)) from None
    if taken := [out / name for name in texts if (out / name).exists()]:
        raise InputError(f"{taken[0]}: exists already. Move it away, or choose another --out.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        _write(texts, out)
    except OSError as error:
        raise InputError(f"{out}: cannot be written to ({error.strerror}). Choose another --out.") from None
    return Imported(system, [out / name for name in texts], notes)


def _convert(case: Case, name: str, source: str) -> tuple[dict[str, str], list[str]]:
    course, top = Watercourse(case), Section(())
    prices, premium = _prices(case)
    top.add("name", name)
    top.add("head_at", "start", "as in SHOP")
    sections, problems = [top], list[str]()
    for item in case.of("reservoir") + case.of("plant"):
        try:
            if item.kind == "plant":
                sections += plant_sections(item, course, premium)
            else:
                sections.append(reservoir_section(item, course))
                add_water_value(sections[-1], item, course)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    notes, writer = left_out(case), Writer(case.steps)
    heading = [f"Imported from SHOP: {source}. Its times were taken as {case.steps.timezone}."]
    heading += ["Money is in the case's own currency. Comments name the attributes in SHOP."]
    if notes:
        heading += ["", "Not carried over:", *(f"- {note}" for note in notes)]
    texts = {SYSTEM: writer.system(heading, sections)}
    texts |= {} if prices is None else {PRICES: writer.csv({"price": prices})}
    return texts | ({SERIES: writer.csv(writer.columns)} if writer.columns else {}), notes


def _prices(case: Case) -> tuple[Floats | None, Floats]:
    """The energy market's price for selling, and what buying costs above it."""
    markets = [m for m in case.of("market") if m.text("market_type", "ENERGY").upper() == "ENERGY"]
    if not markets:
        case.notes.append(f"There is no energy market, so no {PRICES} is written")
        return None, np.zeros(len(case.steps.starts))
    sale, buy = markets[0].series("sale_price"), markets[0].series("buy_price")
    sale = np.where(np.isnan(sale), buy, sale)
    if np.isnan(sale).any():
        raise markets[0].refusal("sale_price", "must have a value in every step")
    for other in markets[1:]:
        if not np.array_equal(other.series("sale_price"), sale):
            raise other.refusal("sale_price", f"differs from that of {markets[0]}: keep one energy market")
    for market in markets:
        for key, kind in (("max_sale", "generator"), ("max_buy", "pump")):
            if (market.series(key) < sum(unit.number("p_max", 0.0) for unit in case.of(kind))).any():
                market.read.discard(key)
        if market.series("load", 0.0).any():
            market.read.discard("load")
    return sale, np.nan_to_num(buy - sale)


def _write(texts: dict[str, str], folder: Path) -> None:
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="replace")


def _checked(texts: dict[str, str], timezone: str) -> System:
    with TemporaryDirectory() as folder:
        _write(texts, Path(folder))
        sources, file = Sources(timezone), Path(folder) / SYSTEM
        system = read_system(file, sources)
    if system is None:
        raise InputError(*(p.replace(f"{file}: ", "as a system file, ") for p in sources.problems))
    return system
