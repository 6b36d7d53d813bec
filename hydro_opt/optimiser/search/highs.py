"""Solve a Pyomo model on HiGHS again and again, with its mutable parameters given as arrays."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import highspy
import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import SolverError
from hydro_opt.optimiser.search.programme import Programme
from hydro_opt.optimiser.solver_interface import LinearSolution, OutOfTime, Stopping

Status = highspy.HighsModelStatus
ROW_BY_ROW, MAXIMISE = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMaximize)
ENDINGS = (
    Status.kOptimal,
    Status.kInfeasible,
    Status.kUnboundedOrInfeasible,
    Status.kTimeLimit,
    Status.kSolutionLimit,
)
DEFINED_BY = {"flow": "flow_curve", "volume": "balance"}
"""Variables that each follow from one equation. A solve from scratch starts with that worked out."""
PRESOLVE_ABOVE = 150_000
"""With more variables than this, HiGHS's own presolve is the quicker start."""


class HighsModel:
    def __init__(self, model: Any) -> None:
        self.model = model
        self._programme = Programme(model)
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
        at, basis, programme = highspy.HighsBasisStatus, highspy.HighsBasis(), self._programme
        columns, rows = np.full(programme.shape[0], at.kLower), np.full(programme.shape[1], at.kBasic)
        for variable, equation in defined_by.items():
            columns[programme.variables[variable]] = at.kBasic
            rows[programme.constraints[equation]] = at.kLower
        basis.col_status, basis.row_status, basis.alien = columns.tolist(), rows.tolist(), False
        return basis

    def solve(
        self,
        parameters: Mapping[str, Floats],
        integer: Mapping[str, Bools],
        stopping: Stopping,
        start: LinearSolution | None = None,
    ) -> LinearSolution | None:
        """The maximum, or None if there is no feasible point. Nothing but `start` links two solves."""
        programme = self._programme
        offset, *arrays, entries = programme.arrays(parameters)
        integrality = np.zeros(programme.shape[0], np.int32)
        for name, mask in integer.items():
            integrality[programme.variables[name]] = mask.ravel()
        mixed = any(mask.any() for mask in integer.values())

        highs = self._highs
        highs.passModel(
            *programme.shape,
            len(entries),
            ROW_BY_ROW,
            MAXIMISE,
            float(offset[0]),
            *arrays,
            programme.starts,
            programme.columns,
            entries,
            integrality,
        )
        for heuristic in ("rins", "rens") if mixed else ():
            highs.setOptionValue(f"mip_heuristic_run_{heuristic}", stopping.heuristics)
        highs.setOptionValue("mip_max_nodes", stopping.nodes or highspy.kHighsIInf)
        highs.setOptionValue("mip_rel_gap", stopping.relative_gap)
        highs.setOptionValue("mip_abs_gap", stopping.absolute_gap)
        # HiGHS times a linear programme from the object's first solve, and a mixed one from its own start.
        highs.setOptionValue("time_limit", stopping.seconds + (0 if mixed else highs.getRunTime()))
        warm = not mixed and start is not None and start.basis is not None
        presolve = mixed or (not warm and programme.shape[0] > PRESOLVE_ABOVE)
        if start is not None and mixed:
            highs.setSolution(
                programme.shape[0], np.arange(programme.shape[0]), np.concatenate([*start.values.values()])
            )
        elif not presolve:
            highs.setBasis(start.basis if start is not None and warm else self._first_basis)
        status = self._run(presolve, warm)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return None

        objective, solution = highs.getObjectiveValue(), highs.getSolution()
        if status in (Status.kTimeLimit, Status.kSolutionLimit) and not (
            mixed and highs.getInfo().primal_solution_status == 2
        ):
            raise OutOfTime("no schedule was found within the time limit: raise it, or shorten the period")
        values, duals = np.array(solution.col_value, float), np.array(solution.row_dual, float)
        return LinearSolution(
            objective=objective,
            values={name: values[place] for name, place in programme.variables.items()},
            duals={name: duals[place] for name, place in programme.constraints.items()},
            bound=highs.getInfo().mip_dual_bound if mixed else objective,
            timed_out=status == Status.kTimeLimit,
            basis=None if mixed else highs.getBasis(),
        )

    def again(self, names: Sequence[str], low: Floats, high: Floats) -> tuple[float, Floats] | None:
        """Solve the last linear programme with other bounds on these variables, from where it ended.

        It gives the objective and those variables' values, or None if there is no feasible point.
        """
        places = [self._programme.variables[name] for name in names]
        columns = np.concatenate([np.arange(place.start, place.stop, dtype=np.int32) for place in places])
        self._highs.changeColsBounds(len(columns), columns, low.ravel(), high.ravel())
        if self._run(presolve=False, warm=True) != Status.kOptimal:
            return None
        values = self._highs.getSolution().col_value
        return self._highs.getObjectiveValue(), np.concatenate([values[x] for x in places]).reshape(low.shape)

    def basis(self) -> Any:
        return self._highs.getBasis()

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
            if status in ENDINGS:
                return status
            self._highs.clearSolver()
        path = Path(mkdtemp(prefix="hydro-")) / "failed.mps"
        self._highs.writeModel(str(path))
        raise SolverError(
            "the solver ran into numerical trouble. The likely cause is a limit or price in the wrong unit, "
            f"so that sizes differ by many powers of ten. The model is saved as {path}"
        )
