"""A desk whose clock a test sets, with a plant and prices that can be worked by hand. All is invented.

A m3/s makes 9 MW, and the inflow of a day lasts for 12 hours at the full 90 MW. The price in hour h is
40.37 + 2h on every day, so the forecast is right, and an ordinary day runs from 12:00 to 24:00.
"""

import pandas as pd

from flows import open_run
from flows.live import clock
from tests.flows.desk import hydro

ZONE, GUIDE_M3, HOUR_M3 = "Europe/Berlin", 13e6, 36_000
STUDY = """\
simulated = true
system = "system.toml"
start = 2024-10-01
models = ["naive"]

[market]
timezone = "{zone}"
prices = {{ file = "prices.csv", column = "price" }}
{market}
[operation]
ceiling = false
{operation}
[live]
retries = 0
{rest}
"""
SYSTEM = """\
[reservoirs.lake]
max_volume_m3 = 60e6
initial_volume_m3 = 13e6
guide_volume_m3 = 13e6
inflow_m3s = 5
level_curve = {{ volume_m3 = [0, 60e6], level_m = [1792, 1852] }}

[plants.station]
from = "lake"
energy_kwh_m3 = 2.5
{machines}
"""


def at(text):
    """A local time in October 2024, such as "23 14:00"."""
    return pd.Timestamp(f"2024-10-{text}", tz=ZONE)


def hours(first, last):
    return pd.date_range(at(first), at(last), freq="h", inclusive="left", name="time")


def running(day, first_hour, last_hour=24, mw=90.0):
    times = hours(day, day + 1)
    return pd.Series(mw * ((times.hour >= first_hour) & (times.hour < last_hour)), times)


def outage(*spans, flow=10):
    periods = ", ".join(f'{{ from = "2024-10-{a}", to = "2024-10-{b}", value = 0 }}' for a, b in spans)
    return f"max_flow_m3s = {{ default = {flow}, periods = [{periods}] }}"


class TradingDesk:
    def __init__(self, folder, monkeypatch):
        self.folder, self.live, self.monkeypatch = folder, folder / "live", monkeypatch
        self.study()
        self.plant()

    def study(self, rest="", operation="", market="", zone=ZONE):
        text = STUDY.format(rest=rest, operation=operation, market=market, zone=zone)
        (self.folder / "study.toml").write_text(text)

    def plant(self, machines="max_flow_m3s = 10"):
        (self.folder / "system.toml").write_text(SYSTEM.format(machines=machines))

    def write(self, name, series, column="mw"):
        series.rename(column).rename_axis("time").to_csv(self.folder / name)

    def prices(self, last_day, noise=0.0, since="2024-08-20"):
        times = pd.date_range(since, at(last_day + 1).tz_localize(None), freq="h", tz=ZONE)[:-1]
        wobble = noise * (pd.RangeIndex(len(times)) * 7919 % 101 / 50 - 1)
        table = pd.DataFrame({"price": 40.37 + 2 * times.hour + wobble, "up": 60.0}, times)
        table.round(2).rename_axis("time").to_csv(self.folder / "prices.csv")

    def run(self, command, now, *options, status=0):
        self.monkeypatch.setattr(clock, "now", lambda: at(now).tz_convert("UTC"))
        arguments = self.folder / "study.toml", "--out", self.live, *options
        return hydro(command, *arguments, *["--direct"] * (command == "day-ahead"), status=status)

    def bid(self, now, *options, status=0):
        return self.run("day-ahead", now, *options, status=status)

    def dispatch(self, now, *options, status=0):
        return self.run("dispatch", now, *options, status=status)

    def table(self, kind, day, suffix=""):
        return pd.read_csv(self.live / kind / f"2024-10-{day}{suffix}.csv")

    def start_m3(self, day):
        """Where the bid of a day started, from its first step."""
        run = open_run(self.live)
        step = run.reservoirs.merge(run.schedules).query("strategy == 'naive'").set_index("time").loc[at(day)]
        return step["volume_m3"] - 3600 * (step["inflow_m3s"] - step["flow_m3s"] - step["spill_m3s"])
