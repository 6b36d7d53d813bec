"""The list of all in a case that the importer did not read."""

import re

from flows.importers.shop.case import Case

CARRIED = ("reservoir", "plant", "generator", "pump", "gate", "market")
RESULTS = re.compile(
    r"(sim|solver|best_profit|original|convex|final|calc)_.*|.*_(result|delivery|physical|unbalance|objective)"
    r"|.*penalty(_up|_down|_nok)?|storage|head|(eff|gross)_head|head_loss|production|consumption|discharge"
    r"|upflow|committed_out|(change_in_)?end_value|energy_conversion_factor|vow_in_transit|market_income"
    r"|(max|min)_(prod|cons)|buy|sale|num_(gen|pump)"
)
WITHOUT_EFFECT = re.compile(
    r"p_nom|prod_area|type|(lat|long)itude|equal_distribution|less_distribution_eps|add_slack|.*mip_.*"
    r"|n_seg_.*|dyn_pq_seg_flag|linear_startup_flag|added_to_network|network_no"
)
"""Labels, and settings of SHOP's own search."""
SEARCH = re.compile(
    r".*(gap_rel|gap_abs|seg_.*|_segments|_name|basis|threads|log)|print_.*|timelimit|inteps|solver_algorithm"
)
"""The same among its global settings."""


def left_out(case: Case) -> list[str]:
    """The rules and objects that are missing from the system first, and then what has no bearing on it."""
    found, results, harmless = [], set[str](), set[str]()
    for item in case.items:
        unread = [key for key, value in item.attributes.items() if key not in item.read and value]
        if item.kind == "objective":
            results.add("objective")
        elif item.kind == "global_settings":
            harmless |= {key for key in unread if SEARCH.fullmatch(key)}
            if rest := [key for key in unread if key not in harmless]:
                found.append(f"{item.kind}: {', '.join(rest)}: left out, so the schedule does not heed it")
        elif item.kind not in CARRIED:
            attributes = f", with {', '.join(unread)}" if unread else ""
            found.append(f"{item}: is left out{attributes}")
        else:
            results |= {key for key in unread if RESULTS.fullmatch(key)}
            harmless |= {key for key in unread if WITHOUT_EFFECT.fullmatch(key)}
            if rules := [key for key in unread if key not in results | harmless]:
                found.append(f"{item}: {', '.join(rules)}: left out, so the schedule does not heed it")
    found += case.notes
    for what, names in (
        ("Labels and settings of SHOP's search, which change nothing here", sorted(harmless)),
        ("SHOP's results", sorted(results)),
        ("SHOP's commands", list(dict.fromkeys(case.commands))),
    ):
        if names:
            found.append(f"{what}: {', '.join(names)}")
    return list(dict.fromkeys(found))
