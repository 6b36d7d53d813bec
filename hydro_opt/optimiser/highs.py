"""Re-solve a Pyomo model on HiGHS, with its mutable parameters given as arrays.

The model is read once. Every bound, cost and coefficient must be affine in the parameters, so that
one sparse product refreshes them all. Pyomo's own persistent interface visits each parameter in
Python, which costs several times the solve; the tests hold the two to the same answer.
"""

from collections.abc import Mapping
from itertools import accumulate, chain, pairwise
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import SolverError
from hydro_opt.optimiser.solver_interface import Answer, OutOfTime, Stopping

Status = highspy.HighsModelStatus
ONE = np.ones(1)
NUMBER = int, float
Terms = list[tuple[int, float]]
"""An affine expression: (position of a parameter, factor). Position 0 holds the constant 1."""
DEFINED_BY = {"flow": "flow_curve", "volume": "balance"}
"""Variables that each follow from one equation. A solve from scratch starts with that worked out."""


class HighsModel:
    def __init__(self, model: Any) -> None:
        self.model = model
        self._parameters, parameters = _number(model, pyo.Param, first=1)
        self._parameters = {name: at for name, at in self._parameters.items() if at.stop > at.start}
        self._variables, variables = _number(model, pyo.Var)
        self._constraints, constraints = _number(model, pyo.Constraint)
        self._position = {id(parameter): i + 1 for i, parameter in enumerate(parameters)}
        column = {id(variable): i for i, variable in enumerate(variables)}

        costs: list[Terms] = [[] for _ in variables]
        objective = generate_standard_repn(model.objective.expr, compute_values=False, quadratic=False)
        for variable, coefficient in zip(objective.linear_vars, objective.linear_coefs, strict=True):
            costs[column[id(variable)]] = self._terms(coefficient)
        lower = [self._terms(-np.inf if (b := v.lower) is None else b) for v in variables]
        upper = [self._terms(np.inf if (b := v.upper) is None else b) for v in variables]

        row_lower, row_upper, entries, starts, columns = [], [], [], [0], []
        for constraint in constraints:
            low, body, high = constraint.to_bounded_expression()
            row = generate_standard_repn(body, compute_values=False, quadratic=False)
            moved = self._terms(row.constant, -1.0)
            row_lower.append(self._terms(-np.inf if low is None else low) + moved)
            row_upper.append(self._terms(np.inf if high is None else high) + moved)
            entries += [self._terms(coefficient) for coefficient in row.linear_coefs]
            columns += [column[id(variable)] for variable in row.linear_vars]
            starts.append(len(columns))

        parts = [[self._terms(objective.constant)], costs, lower, upper, row_lower, row_upper, entries]
        self._parts = [slice(*ends) for ends in pairwise(accumulate(map(len, parts), initial=0))]
        self._refresh = _Affine([terms for part in parts for terms in part])
        self._starts, self._columns = np.array(starts, np.int32), np.array(columns, np.int32)
        self._shape = len(variables), len(constraints)
        self._first_basis = self._basis_of(DEFINED_BY)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        # Devex pricing. The default's weights cost more to set up than a solve from a good start takes.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-8)
        self._highs.setOptionValue("mip_feasibility_tolerance", 1e-7)
        # On programmes of a day's size these three cost about as much as all the rest, and rarely help.
        self._highs.setOptionValue("mip_allow_restart", False)
        self._highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        self._highs.setOptionValue("mip_heuristic_run_root_reduced_cost", False)

    def _basis_of(self, defined_by: Mapping[str, str]) -> Any:
        at, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
        columns, rows = np.full(self._shape[0], at.kLower), np.full(self._shape[1], at.kBasic)
        for variable, equation in defined_by.items():
            columns[self._variables[variable]], rows[self._constraints[equation]] = at.kBasic, at.kLower
        basis.col_status, basis.row_status, basis.alien = columns.tolist(), rows.tolist(), False
        return basis

    def _terms(self, expression: Any, sign: float = 1.0) -> Terms:
        if (position := self._position.get(id(expression))) is not None:
            return [(position, sign)]
        if isinstance(expression, NUMBER):
            return [(0, sign * expression)] if expression else []
        terms, pending = [], [(expression, sign)]
        while pending:  # not recursive: the sums in a year's objective nest thousands deep
            node, factor = pending.pop()
            if (position := self._position.get(id(node))) is not None:
                terms.append((position, factor))
            elif isinstance(node, NUMBER):
                terms.append((0, factor * node))
            elif isinstance(node, nodes.NegationExpression):
                pending.append((node.args[0], -factor))
            elif isinstance(node, nodes.SumExpression | nodes.NPV_SumExpression):
                pending += [(part, factor) for part in node.args]
            elif isinstance(node, nodes.ProductExpression):
                number, other = node.args if isinstance(node.args[0], NUMBER) else node.args[::-1]
                pending += [(other, factor * number)] if number else []
            else:
                raise TypeError(f"{node} is not affine in the model's parameters")
        return terms

    def solve(
        self,
        parameters: Mapping[str, Floats],
        integer: Mapping[str, Bools],
        stopping: Stopping,
        start: Answer | None = None,
    ) -> Answer | None:
        """The maximum, or None if there is no feasible point. Nothing but `start` links two solves."""
        given = np.concatenate([ONE, *[parameters[name] for name in self._parameters]], axis=None)
        assert len(given) == 1 + len(self._position), "an array has another size than its parameter"
        data = self._refresh.at(given)
        offset, *arrays, entries = [data[part] for part in self._parts]
        integrality = np.zeros(self._shape[0], np.int32)
        for name, mask in integer.items():
            integrality[self._variables[name]] = mask.ravel()
        mixed = any(mask.any() for mask in integer.values())

        highs = self._highs
        highs.passModel(
            *self._shape,
            len(entries),
            highspy.MatrixFormat.kRowwise,
            highspy.ObjSense.kMaximize,
            float(offset[0]),
            *arrays,
            self._starts,
            self._columns,
            entries,
            integrality,
        )
        for heuristic in ("rins", "rens") if mixed else ():
            highs.setOptionValue(f"mip_heuristic_run_{heuristic}", stopping.heuristics)
        highs.setOptionValue("mip_rel_gap", stopping.relative_gap)
        highs.setOptionValue("mip_abs_gap", stopping.absolute_gap)
        # HiGHS times a linear programme from the object's first solve, and a mixed one from its own start.
        highs.setOptionValue("time_limit", stopping.seconds + (0 if mixed else highs.getRunTime()))
        warm = not mixed and start is not None and start.basis is not None
        if start is not None and mixed:
            highs.setSolution(
                self._shape[0], np.arange(self._shape[0]), np.concatenate([*start.values.values()])
            )
        elif not mixed:
            highs.setBasis(start.basis if start is not None and warm else self._first_basis)
        status = self._run(presolve=mixed, warm=warm)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return None

        info, solution = highs.getInfo(), highs.getSolution()
        if status == Status.kTimeLimit and not (mixed and info.primal_solution_status == 2):
            raise OutOfTime("no schedule was found within the time limit: raise it, or shorten the period")
        values, duals = np.array(solution.col_value, float), np.array(solution.row_dual, float)
        return Answer(
            objective=info.objective_function_value,
            values={name: values[place] for name, place in self._variables.items()},
            duals={name: duals[place] for name, place in self._constraints.items()},
            bound=info.mip_dual_bound if mixed else info.objective_function_value,
            timed_out=status == Status.kTimeLimit,
            basis=None if mixed else highs.getBasis(),
        )

    def _run(self, presolve: bool, warm: bool) -> Any:
        """Solve, and on numerical trouble try once more from scratch with presolve the other way."""
        for setting, cold in ((presolve, not warm), (not presolve, True)):
            self._highs.setOptionValue("presolve", "on" if setting else "off")
            # Perturbed costs guard against stalling. But they outweigh the gains that a refinement looks for,
            # and so undo a good start.
            self._highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", float(cold))
            self._highs.setOptionValue("simplex_scale_strategy", 2 * cold)  # the model is scaled already
            self._highs.run()
            status = self._highs.getModelStatus()
            if status in (
                Status.kOptimal,
                Status.kInfeasible,
                Status.kUnboundedOrInfeasible,
                Status.kTimeLimit,
            ):
                return status
            self._highs.clearSolver()
        path = Path(mkdtemp(prefix="hydro-")) / "failed.mps"
        self._highs.writeModel(str(path))
        raise SolverError(
            "the solver ran into numerical trouble. The likely cause is a limit or price in the wrong unit, "
            f"so that sizes differ by many powers of ten. The model is saved as {path}"
        )


def _number(model: Any, kind: Any, first: int = 0) -> tuple[dict[str, slice], list[Any]]:
    """All members of the model's components of one kind, and where each component lies among them."""
    places: dict[str, slice] = {}
    members: list[Any] = []
    for component in model.component_objects(kind):
        start = first + len(members)
        members += list(component.values())
        places[component.local_name] = slice(start, first + len(members))
    return places, members


class _Affine:
    """Many affine expressions as one sparse product. Beside SciPy's, Pyomo would import `scipy.stats`."""

    def __init__(self, rows: list[Terms]) -> None:
        flat = np.fromiter(chain.from_iterable(chain.from_iterable(rows)), float)
        self._positions, self._factors = flat[::2].astype(int), flat[1::2].copy()
        self._rows, self._count = np.repeat(np.arange(len(rows)), [*map(len, rows)]), len(rows)

    def at(self, vector: Floats) -> Floats:
        return np.asarray(
            np.bincount(self._rows, self._factors * vector[self._positions], self._count), float
        )
