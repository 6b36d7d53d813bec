"""Small invented plants whose right result is known, run as a user would."""

from pathlib import Path

import pytest

from flows import backtest, load_system
from flows.study.plant_warnings import system_warnings
from hydro_forecast import read_series
from hydro_opt import PlantError, System, schedule, simulate
from hydro_opt.planning.tables import wide

PLANTS = Path(__file__).with_name("plants")


def run(folder):
    return backtest(PLANTS / folder / "study.toml", workers=1, cache=False)


def inputs(folder, file="system.toml"):
    return load_system(PLANTS / folder / file), read_series(PLANTS / folder / "prices.csv")


def changed(system, kind, name, **keys):
    tables = {"reservoirs": system.reservoirs, "plants": system.plants}
    return System(**tables | {kind: tables[kind] | {name: tables[kind][name].model_copy(update=keys)}})


def of_perfect(table, column):
    return table.query("strategy == 'perfect'")[column].tolist()


def test_a_trickle_of_inflow_does_not_drain_the_pool_of_a_pump():
    results = run("pump-pool-drained").results
    assert results["revenue"]["perfect"] == pytest.approx(228_200, rel=1e-3)
    assert results["spill_m3"].max() == pytest.approx(0, abs=1)
    assert schedule(*inputs("pump-pool-drained")).reservoirs["spill_m3s"].max() == pytest.approx(0, abs=1e-6)


def test_nothing_is_pumped_over_the_spillway():
    results = run("pump-over-spillway").results
    assert results.loc["perfect", ["revenue", "spill_m3"]].tolist() == pytest.approx([88_560, 0], abs=0.01)
    system, prices = inputs("pump-over-spillway")
    assert schedule(system, prices[-72:]).reservoirs["spill_m3s"].max() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("inflow_m3s", [0.5, 10, 80])
def test_a_lake_that_overflows_is_not_pumped_into_meanwhile(inflow_m3s):
    system, prices = inputs("pump-over-spillway")
    found = schedule(changed(system, "reservoirs", "top", inflow_m3s=inflow_m3s), prices[:24])
    spill = wide(found.reservoirs, "reservoir", "spill_m3s")["top"].to_numpy()
    assert spill[found.schedules["flow_m3s"] < -1e-6].sum() == pytest.approx(0, abs=1e-6)
    assert spill.sum() <= 24 * inflow_m3s + 1e-6


def test_twins_do_not_pump_and_generate_at_once_unless_they_may():
    system, prices = inputs("two-units-pump-and-generate")
    assert schedule(system, prices).revenue_eur == pytest.approx(0, abs=0.01)
    allowed = schedule(changed(system, "plants", "a", short_circuit=True), prices)
    assert allowed.revenue_eur == pytest.approx(20 * (0.65 - 0.5) * 3.6 * 100)
    replayed = simulate(system, prices, wide(allowed.schedules, "plant", "flow_m3s"))
    assert replayed.relaxed["rule"].tolist() == ["direction"]


def test_in_a_drought_the_river_has_its_water_while_there_is_any():
    assert of_perfect(run("drought-dries-river").reservoirs, "spill_m3s") == pytest.approx(
        [3] * 12 + [1] * 36
    )
    with pytest.raises(PlantError, match="minimum spill: 2 m3/s short from 2031-03-03 12:00 to"):
        schedule(*inputs("drought-dries-river"))


@pytest.mark.parametrize(("file", "turbined_m3s"), [("system.toml", 40), ("with-river-minimum.toml", 39)])
def test_a_river_starts_with_the_water_of_its_initial_flow(file, turbined_m3s):
    found = schedule(*inputs("no-water-in-transit-at-start", file))
    assert found.revenue_eur == pytest.approx(turbined_m3s * 0.25 * 3.6 * 24 * 50)


def test_on_equal_days_a_long_delay_needs_no_look_ahead():
    one, three = (
        each["perfect"]["total"] for each in run("long-delay-mean-price").summary["policies"].values()
    )
    assert one == pytest.approx(three, rel=1e-3)


def test_flat_output_fills_a_technical_minimum_below_a_delay():
    results = run("flat-spills-below-delay").results
    assert results["spill_m3"]["flat"] < 0.03 * 6 * 14 * 86_400
    assert results["captured"]["naive"] == pytest.approx(0.92, abs=0.03)


def test_a_plant_ramps_down_on_the_evening_before_an_outage():
    found = run("ramp-before-outage")
    assert of_perfect(found.schedules, "flow_m3s")[14:25] == pytest.approx(list(range(40, -1, -4)), abs=1e-6)
    assert found.relaxed.empty


def test_a_pump_without_a_lower_reservoir_gets_a_notice():
    system, _ = inputs("pump-over-spillway")
    assert list(system_warnings(system)) == []
    [notice] = system_warnings(changed(system, "plants", "a", to=None))
    assert "water is unlimited" in notice


def test_an_idle_pump_does_not_block_the_reserve_of_the_stopped_turbine():
    """The plant stands still, and holds 10 MW through 24 hours at 10 EUR."""
    found = run("standstill-reserve-lost-to-idle-pump")
    assert found.results["reserve_income"][["naive", "perfect"]].tolist() == pytest.approx([2400, 2400])
    assert found.relaxed.empty
