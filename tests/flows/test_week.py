"""The week of docs/daily.md, by the clock."""

import pandas as pd
import pytest

from flows import open_run
from tests.flows.desk import hydro
from tests.flows.trading_desk import GUIDE_M3, HOUR_M3, at, outage, running

SOLD = {day: running(day, 12) for day in range(23, 30)} | {
    25: running(25, 6, 18),  # the plant is out from 18:00
    26: running(26, 14),  # the trader keeps two hours of water
    27: running(27, 10) + running(27, 9, 10, 45),  # 25 hours bring water for 12.5, and there are those two
}
METERED = pd.concat((SOLD | {28: running(28, 12, 14)}).values())  # the trip
MORE_M3 = {27: 2 * HOUR_M3, 30: 10 * HOUR_M3}
"""What each bid must start with above the guide. That of the 29th is made before the trip."""

# Hours 12 to 23 sum to 900 EUR/MWh without the cents, 6 to 17 to 756, 14 to 23 to 770, and 10 to 23 to 1,022.
WHOLE_EUR = 90 * (3 * 900 + 756 + 770 + 1022 + 64 + 66) + 45 * 58
CENTS_EUR = 0.37 * (4 * 1080 + 900 + 1305 + 180)
TRIP_EUR = 0.25 * 90 * (770 + 10 * 0.37)  # what is missing is bought back at a quarter above its price


def levels(until):
    """The gauge is read at 06:00 each day."""
    gained = pd.concat([running(22, 12), METERED]).rsub(45) / 90 * HOUR_M3
    volumes = GUIDE_M3 + gained.cumsum().shift(fill_value=0)
    return 1792 + volumes[volumes.index.hour == 6][: at(until)] / 1e6


@pytest.mark.parametrize("gauged", [True, False], ids=["with a gauge", "without"])
def test_a_week_starts_each_day_from_the_right_water_and_earns_the_desks_money(trading, gauged):
    desk, planned = trading, ("25T18:00", "26T00:00")
    gauge = 'level_m.lake = "level.csv"' if gauged else ""
    desk.study(f'{gauge}\n[actual]\nsold_mw = "sold-*.csv"\npower_mw.station = "meter.csv"')

    def morning(today, priced_to=None, typo=False):
        readings = levels(f"{today} 09:00")
        if today == 22:  # nothing tells the first morning what the plant does until midnight
            readings = pd.Series(1805.0, readings.index)
        if typo:
            readings.iloc[-1] = 1850.0
        desk.write("level.csv", readings, "level_m")
        desk.write("meter.csv", pd.concat([running(21, 12), running(22, 12), METERED])[: at(today)][:-1])
        desk.prices(priced_to or today)
        said = desk.bid(f"{today} 10:15")
        assert desk.start_m3(today + 1) == pytest.approx(GUIDE_M3 + MORE_M3.get(today + 1, 0), abs=1)
        return said

    def afternoon(today):
        desk.write(f"sold-{today + 1}.csv", SOLD[today + 1])
        said = desk.dispatch(f"{today} 13:15")
        assert desk.table("cleared", today + 1)["power_mw"].tolist() == pytest.approx(list(SOLD[today + 1]))
        assert "cannot be delivered" not in said
        return said

    said = morning(22)
    assert "lake at 1805.00 m, 13,000,000 m3" in said
    assert "1,080.0 MWh, with a peak of 90.0 MW" in said
    assert "81,400 EUR" in said
    assert len(said.splitlines()) < 16
    afternoon(22)

    assert "Prices end on 2024-10-22" in morning(23, priced_to=22)
    afternoon(23)

    assert "Prices end on" not in morning(24)
    first = (desk.live / "bids/2024-10-25.csv").read_bytes()
    desk.plant(outage(planned))
    assert (
        "cannot be delivered: the plant gives 540.0 MWh short, up to 90.0 MW, from 18:00 to 24:00"
        in desk.bid("24 11:00")
    )
    said = desk.bid("24 11:05", "--again")
    assert "differs by up to 90.0 MW, from 06:00 to 12:00, 18:00 to 24:00" in said
    assert "after its gate" not in said
    assert (desk.live / "earlier/2024-10-25.1/bids.csv").read_bytes() == first
    assert desk.table("bids", 25)["power_mw"].tolist() == pytest.approx(list(SOLD[25]))
    afternoon(24)

    morning(25)
    assert "900.0 MWh, with a peak of 90.0 MW (your trades)" in afternoon(25)
    morning(26)
    assert desk.table("bids", 27)["power_mw"].tolist() == pytest.approx(list(SOLD[27]))
    afternoon(26)
    morning(27)
    afternoon(27)

    morning(28)
    afternoon(28)
    desk.plant(outage(planned, ("28T14:00", "29T00:00")))
    said = desk.dispatch("28 14:10", "--at", "14:00")
    assert "900.0 MWh short, up to 90.0 MW, from 14:00 to 24:00. Buy it back" in said
    schedule = desk.table("cleared", 28)
    assert schedule["power_mw"].tolist() == pytest.approx(list(running(28, 12, 14)))
    assert schedule["undelivered_mw"].tolist() == pytest.approx(list(running(28, 14)))

    assert ("1,850 m at 2024-10-29 06:00" in morning(29, typo=True)) == gauged

    desk.write("meter.csv", METERED)
    desk.bid("29 23:59")
    hydro("report", desk.live, "--month", "2024-10")
    month = open_run(desk.live).monthly.set_index("strategy")
    assert pytest.approx(471_702.60) == WHOLE_EUR + CENTS_EUR - TRIP_EUR
    assert month["revenue"]["actual"] == pytest.approx(471_702.60, abs=0.005)
    assert month["imbalance_cost"]["actual"] == pytest.approx(TRIP_EUR, abs=0.005)
    page = " ".join((desk.live / "report-2024-10.html").read_text(encoding="utf-8").split())
    assert "the plant earned 471,703 EUR" in page
    # The model is scored on its own offers: twelve hours on the 26th, and no trip.
    assert month["revenue"]["naive"] == pytest.approx(
        471_702.60 + TRIP_EUR + 90 * (64 + 66 + 770 + 12 * 0.37)
    )
