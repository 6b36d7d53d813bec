"""SHOP's global settings that bear on the result. Each is an attribute, or a command that overrides it."""

from dataclasses import dataclass

from flows.errors import InputError
from flows.importers.shop.case import Case

GRAVITY_M_S2 = 9.81
_COMMANDS = {
    "initial_reservoir": "prefer_start_vol",
    "universal_affinity": "universal_affinity_flag",
    "delay_valuation": "delay_valuation_mode",
}
"""The attributes that are set by a command of another name."""
_SWITCHES = {"on": "1", "off": "0", "volume": "1", "vol": "1", "head": "0", "middle": "1", "default": "0"}
_EFFECTS = {
    ("universal_mip", "0"): "SHOP then lets units run below p_min. Here p_min and start costs always hold",
    (
        "universal_affinity_flag",
        "1",
    ): "SHOP then shifts efficiency curves by head. Here the nearest one holds",
    ("power_head_optimization", "0"): "SHOP then does not plan for a higher head. Here the plan does",
    ("delay_valuation_mode", "1"): "the water still in transit at the end is valued otherwise here",
}
_CARRIED = ("time_delay_unit", "prefer_start_vol", "stop_cost_from_start_cost", "gravity")


@dataclass(frozen=True)
class Settings:
    delay_unit_h: float | None
    """The hours for which a `time_delay` of 1 stands; None if that is a step, and steps differ in length."""
    prefers_start_volume: bool
    stops_cost_as_starts: bool


def read_settings(case: Case) -> Settings:
    """The settings that are carried over. The others that change the result get a note with their effect."""
    given = _given(case)
    for (key, value), effect in _EFFECTS.items():
        if given.get(key) == value:
            case.notes.append(f"{key} = {value}: {effect}")
    lengths = case.steps.shop_minutes
    units = {
        "hour": 1,
        "minute": 1 / 60,
        "time_step_length": min(lengths) / 60 if len(lengths) == 1 else None,
    }
    if (unit := given.get("time_delay_unit", "time_step_length")) not in units:
        raise InputError(f"time_delay_unit: must be HOUR, MINUTE or TIME_STEP_LENGTH, not {unit[:40]!r}")
    try:
        gravity = float(given.get("gravity", GRAVITY_M_S2))
    except ValueError:
        raise InputError("gravity: must be a number, such as 9.81") from None
    if gravity != GRAVITY_M_S2:
        share = 100 * (gravity / GRAVITY_M_S2 - 1)
        case.notes.append(f"gravity: is {GRAVITY_M_S2} m/s2 here, so SHOP's power differs by {share:+.2f} %")
    switches = {"prefer_start_vol": "1", "stop_cost_from_start_cost": "0"}
    for key in switches:
        switches[key] = given.get(key, switches[key])
        if switches[key] not in ("0", "1"):
            raise InputError(f"{key}: must be 0 or 1, not {switches[key][:40]!r}")
    return Settings(
        units[unit], switches["prefer_start_vol"] == "1", switches["stop_cost_from_start_cost"] == "1"
    )


def _given(case: Case) -> dict[str, str]:
    """Each known setting's last value, in small letters. Its commands are taken off the case's list."""
    known, given = {*_CARRIED, *(key for key, _ in _EFFECTS)}, dict[str, str]()
    for item in case.of("global_settings"):
        given |= {key: value for key in known if (value := item.text(key, "").lower().removesuffix(".0"))}
    for command in list(case.commands):
        verb, name, value, *_ = [*command.lower().replace("/", " ").split(), "", "", ""]
        if verb == "set" and (key := _COMMANDS.get(name, name)) in known:
            given[key] = _SWITCHES.get(value, value)
            if key in _CARRIED:
                case.commands.remove(command)
        elif verb in ("read", "add") and name in ("model", "yaml"):
            case.notes.append(f"{command}: that file is not read. Name it too, as YAML")
    return given
