"""Small systems and seeded random networks for the tests."""

import numpy as np
import pandas as pd

from hydro_opt import System


def series(values, start="2018-01-10", minutes=60, timezone="UTC"):
    index = pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz=timezone).tz_convert("UTC")
    return pd.Series(np.asarray(values, dtype=float), index=index)


def lake(reservoir=None, plant=None, **system):
    """One reservoir with 10 hours of water in it, and a plant that makes 1 MW of each m3/s, up to 10."""
    reservoir = {"max_volume_m3": 720_000, "initial_volume_m3": 360_000} | (reservoir or {})
    plant = {"from": "lake", "max_flow_m3s": 10, "energy_kwh_m3": 1 / 3.6} | (plant or {})
    return System(reservoirs={"lake": given(reservoir)}, plants={"plant": given(plant)}, **system)


def given(table):
    return {key: value for key, value in table.items() if value is not None}


def random_prices(rng, days=1, minutes=60, negative=False, start="2018-01-10", timezone="UTC"):
    hour = np.arange(days * 24 * 60 // minutes) * minutes / 60
    shape = 15 * np.sin((hour - 9) * np.pi / 12) + 12 * np.sin((hour - 5) * np.pi / 6)
    values = (20 if negative else 60) + shape * rng.uniform(0.3, 1.6) + rng.normal(0, 7, len(hour))
    return series(values, start, minutes, timezone)


def random_network(rng, size=None, pumps=True, delays=True, commitment=False):
    """A branching cascade whose heads move by several per cent in a day. Reservoir 0 is the lowest."""
    size = size or int(rng.integers(2, 5))
    reservoirs, plants, tops = {}, {}, []
    for i in range(size):
        below = int(rng.integers(max(i - 2, 0), i)) if i else None
        flow = float(rng.uniform(30, 150))
        top = flow * 3600 * float(rng.uniform(6, 40))
        base = (0 if below is None else tops[below]) + float(rng.uniform(25, 120))
        rise = float(rng.uniform(4, 25))
        tops.append(base + rise)
        start = top * float(rng.uniform(0.35, 0.8))
        curves = [
            {"polynomial": [base, rise / top]},
            {"polynomial": [base, 1.5 * rise / top, -0.5 * rise / top**2]},
            {"base_level_m": base, "base_volume_m3": 0, "alpha": rise / top**0.6, "beta": 0.6},
        ]
        delay = float(rng.choice([0, 0, 0.5, 1, 1.8, 3])) if delays and i else 0.0
        reservoirs[f"r{i}"] = {
            "min_volume_m3": 0.1 * top,
            "max_volume_m3": top,
            "initial_volume_m3": start,
            "final_volume_m3": start,
            "inflow_m3s": flow * float(rng.uniform(0.08, 0.45)),
            "min_spill_m3s": flow * float(rng.choice([0, 0.02])),
            "level_curve": curves[rng.integers(3)],
            "spill_to": None if below is None else f"r{below}",
            "spill_delay_h": delay,
        }
        head = base + rise / 2 - (0 if below is None else tops[below])
        plant = {"from": f"r{i}", "max_flow_m3s": flow, "efficiency": 0.9, "delay_h": delay}
        plant |= {"tailwater_m": 0} if below is None else {"to": f"r{below}"}
        plant["head_loss_m"] = head * float(rng.choice([0, 0.02, 0.06]))
        options = {
            "rated_head_m": head,
            "max_power_mw": 9.81e-3 * 0.9 * flow * head * 0.85,
            "tailwater_rise_m_per_m3s": 0.02 * head / flow,
        }
        plant |= {key: value for key, value in options.items() if rng.random() < 0.4}
        if pumps and i and rng.random() < 0.5:
            plant["pump"] = {"max_flow_m3s": 0.8 * flow, "efficiency": 0.88, "head_loss_m": 0.02 * head}
            if "rated_head_m" in plant:
                plant["pump"]["flow_drop_m3s_per_m"] = 0.5 * flow / head
        if commitment:
            units = int(rng.integers(1, 3))
            plant |= {"units": units, "min_flow_m3s": 0.35 * flow / units}
            options = {
                "start_cost_eur": 80,
                "max_ramp_m3s_per_h": flow / 2,
                "efficiency": {
                    "flow_m3s": [share * flow / units for share in (0.3, 0.55, 0.8, 1)],
                    "values": [0.74, 0.87, 0.92, 0.9],
                },
            }
            plant |= {key: value for key, value in options.items() if rng.random() < 0.4}
        plants[f"p{i}"] = plant
    head_at = str(rng.choice(["middle", "start", "end"]))
    return System(reservoirs=reservoirs, plants=plants, head_at=head_at)


def random_real_plant(rng):
    """Two lakes and two plants, the upper with named units, and a draw of every rule of a real plant."""

    def some(chance, **options):
        return {key: value for key, value in options.items() if rng.random() < chance}

    def machine(flow, head, units=1):
        mw = 9.81e-3 * 0.9 * flow * head
        flows = [share * flow for share in (0.3, 0.7, 1)]
        yields = [
            {"efficiency": 0.9},
            {"efficiency": {"flow_m3s": flows, "values": [0.8, 0.92, 0.9]}},
            {
                "power_curve": {
                    "flow_m3s": flows,
                    "head_m": [0.9 * head, 1.1 * head],
                    "power_mw": [[share * mw * h for share in (0.27, 0.71, 1)] for h in (0.88, 1.1)],
                }
            },
        ]
        keys = some(
            0.4,
            unit_min_power_mw=0.35 * mw,
            unit_max_power_mw=0.9 * mw,
            forbidden_power_mw=[[0.5 * mw, 0.65 * mw]],
            generator_efficiency={"power_mw": [0, mw], "values": [0.95, 0.98]},
            flow_range={"head_m": [0.8 * head, 1.2 * head], "min_m3s": flows[:1] * 2, "max_m3s": flows[1:]},
            cost_eur_mwh=3,
            start_cost_eur=2 * mw,
            stop_cost_eur=mw,
            must_run=during(3, 5, 1, 0),
        )
        return keys | yields[rng.integers(3)] | {"max_flow_m3s": flow * units, "min_flow_m3s": 0.25 * flow}

    def reservoir(base, room, inflow):
        curve = {"polynomial": [base, 15 / room, -5 / room**2]}
        start = dict.fromkeys(("initial_volume_m3", "final_volume_m3"), room * float(rng.uniform(0.5, 0.95)))
        return (
            {"max_volume_m3": room, "inflow_m3s": inflow, "level_curve": curve}
            | start
            | some(
                0.35,
                min_outflow_m3s=3,
                max_outflow_m3s=45,
                max_outflow_ramp_m3s_per_h=25,
                max_level_change_m_per_day=0.6,
                crest_volume_m3=0.9 * room,
            )
        )

    pump = {"max_flow_m3s": 20, "efficiency": 0.88, "cost_eur_mwh": 2}
    pump |= [{"fixed_speed": True}, {"min_flow_m3s": 6}][rng.integers(2)]
    upper = {"from": "top", "to": "low", "penstock_loss_s2_m5": {"one": 1e-3}}
    upper["unit"] = {
        "big": machine(40, 100) | {"penstock": "one"} | some(0.3, pump=pump),
        "small": machine(15, 100) | some(0.6, penstock="one"),
    }
    upper |= some(
        0.4,
        tunnel_loss_s2_m5=5e-4,
        tailwater_m={"outflow_m3s": [0, 20, 80], "level_m": [105, 107, 109]},
        delay_h={"hours": [0.5, 2], "shares": [0.6, 0.4]},
        max_power_mw=40,
        max_flow_m3s=48,
        pump=pump | {"units": 2},
    )
    lower = {"from": "low", "units": 2, "tailwater_m": {"outflow_m3s": [0, 90], "level_m": [50, 52]}}
    return System(
        reservoirs={"top": reservoir(200, 3e6, 20) | {"spill_to": "low"}, "low": reservoir(100, 4e6, 4)},
        plants={"upper": upper, "lower": lower | machine(30, 55, units=2)},
        head_at=str(rng.choice(["middle", "start", "end"])),
    )


def during(first_h, last_h, value, default):
    """A value between two hours of the tests' first day."""
    period = {"from": f"2018-01-10T{first_h:02}:00", "to": f"2018-01-10T{last_h:02}:00", "value": value}
    return {"default": default, "periods": [period]}


def random_river(rng, outage_day="2018-01-12", minimums=True):
    """Two or three plants in series, with fixed yields, long delays, small ponds and a guide on each lake."""
    size, inflow = int(rng.integers(2, 4)), float(rng.uniform(8, 20))
    reservoirs, plants = {}, {}
    for i in range(size):
        flow = inflow * float(rng.uniform(1.8, 3))
        room = flow * 3600 * float(rng.choice([0, 1, 4, 12]) if i else rng.uniform(60, 200))
        below = f"r{i + 1}" if i < size - 1 else None
        delay = float(rng.choice([0, 1.5, 4, 8, 12, 18])) if below else 0.0
        reservoirs[f"r{i}"] = given(
            {
                "max_volume_m3": room,
                "initial_volume_m3": room / 2,
                "guide_volume_m3": room / 2,
                "inflow_m3s": float(rng.choice([0, 0.05])) * inflow if i else inflow,
                "min_spill_m3s": float(rng.choice([0, 0, 0.04])) * inflow,
                "spill_to": below,
                "spill_delay_h": delay,
            }
        )
        energy = float(rng.uniform(0.1, 0.8))
        plant = {"from": f"r{i}", "to": below, "max_flow_m3s": flow, "energy_kwh_m3": energy}
        plant |= {"delay_h": delay, "initial_flow_m3s": inflow}
        outage = {
            "from": f"{outage_day}T00:00",
            "to": f"{outage_day}T{rng.integers(4, 20):02}:00",
            "value": 0,
        }
        options = {
            "max_ramp_m3s_per_h": flow / float(rng.uniform(2, 8)),
            "min_flow_m3s": 0.25 * flow if minimums else None,
            "max_flow_m3s": {"default": flow, "periods": [outage]},
            "pump": {"max_flow_m3s": flow / 2, "energy_kwh_m3": 1.3 * energy} if below else None,
        }
        plants[f"p{i}"] = given(plant | {key: value for key, value in options.items() if rng.random() < 0.35})
    return System(reservoirs=reservoirs, plants=plants)
