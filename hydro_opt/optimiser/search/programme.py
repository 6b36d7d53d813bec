"""A Pyomo model as the arrays of a linear programme, for any values of its mutable parameters.

The model is read once. Every bound, cost and coefficient must be affine in the parameters, so that
one sparse product refreshes them all. Pyomo's own persistent interface visits each parameter in
Python, which costs several times the solve; the tests hold the two to the same answer.
"""

from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import numeric_expr as nodes

from hydro_opt.arrays import Floats, Ints

ONE = np.ones(1)
NUMBER = int, float


class Terms(NamedTuple):
    """Expressions, multiplied out. Each term is a factor times a parameter times a variable.

    Parameters and variables are numbered from 1, and 0 stands for none.
    """

    expression: Ints
    variable: Ints
    parameter: Ints
    factor: Floats

    def at(self, chosen: Any) -> "Terms":
        return Terms(*(each[chosen] for each in self))


class Programme:
    """`variables` and `constraints` say where each component lies among the columns and the rows."""

    def __init__(self, model: Any) -> None:
        places, parameters = _number(model, pyo.Param)
        self._parameters = [name for name, at in places.items() if at.stop > at.start]
        self._parameter_count = len(parameters)
        self.variables, variables = _number(model, pyo.Var)
        self.constraints, constraints = _number(model, pyo.Constraint)
        self.shape = width, height = len(variables), len(constraints)
        terms = _Expander(variables, parameters).terms

        def limits(bounds: Iterable[Any], if_none: float) -> Terms:
            return terms(if_none if bound is None else bound for bound in bounds)

        rows = [constraint.to_bounded_expression() for constraint in constraints]
        objective, bodies = terms([model.objective.expr]), terms(body for _, body, _ in rows)
        constants, matrix = bodies.at(bodies.variable == 0), bodies.at(bodies.variable > 0)
        moved = constants._replace(factor=-constants.factor)
        cells, entry = np.unique(matrix.expression * width + matrix.variable - 1, return_inverse=True)
        self.starts = np.searchsorted(cells, np.arange(height + 1) * width).astype(np.int32)
        self.columns = (cells % width).astype(np.int32)

        parts = [
            (1 + width, [objective._replace(expression=objective.variable)]),
            (width, [limits((variable.lower for variable in variables), -np.inf)]),
            (width, [limits((variable.upper for variable in variables), np.inf)]),
            (height, [limits((low for low, _, _ in rows), -np.inf), moved]),
            (height, [limits((high for _, _, high in rows), np.inf), moved]),
            (len(cells), [matrix._replace(expression=entry)]),
        ]
        firsts = list(accumulate((size for size, _ in parts), initial=0))
        self._parts = [slice(*ends) for ends in pairwise([0, 1, *firsts[1:]])]
        placed = [
            each._replace(expression=first + each.expression)
            for first, (_, summed) in zip(firsts, parts, strict=False)
            for each in summed
        ]
        self._terms = Terms(*map(np.concatenate, zip(*placed, strict=True)))

    def arrays(self, parameters: Mapping[str, Floats]) -> list[Floats]:
        """The objective's constant, the costs, the columns' two bounds, the rows' two, and the entries."""
        given = np.concatenate([ONE, *[parameters[name] for name in self._parameters]], axis=None)
        assert len(given) == 1 + self._parameter_count, "an array has another size than its parameter"
        # Not SciPy's sparse product, beside which Pyomo would import `scipy.stats`.
        place, _, parameter, factor = self._terms
        data = np.asarray(np.bincount(place, factor * given[parameter], self._parts[-1].stop), float)
        return [data[part] for part in self._parts]


class _Expander:
    def __init__(self, variables: list[Any], parameters: list[Any]) -> None:
        self._variables = dict(zip(map(id, variables), range(1, len(variables) + 1), strict=True))
        self._parameters = dict(zip(map(id, parameters), range(1, len(parameters) + 1), strict=True))

    def terms(self, expressions: Iterable[Any]) -> Terms:
        flat: list[float] = []
        for number, expression in enumerate(expressions):
            self._add(flat, number, 0, 0, 1.0, expression)
        table = np.array(flat, float).reshape(-1, 4).T
        to, variable, parameter = table[:3].astype(np.int64)
        return Terms(to, variable, parameter, table[3])

    def _add(self, flat: list[Any], to: int, variable: int, parameter: int, factor: float, node: Any) -> None:
        """Append the terms of `node` times one term, as four numbers each."""
        if not variable and (found := self._variables.get(id(node))):
            flat += to, found, parameter, factor
        elif not parameter and (found := self._parameters.get(id(node))):
            flat += to, variable, found, factor
        elif isinstance(node, NUMBER):
            flat += (to, variable, parameter, factor * node) if node else ()
        elif isinstance(node, nodes.ProductExpression):
            left, right = node.args
            first: list[Any] = []
            self._add(first, to, variable, parameter, factor, left)
            for i in range(0, len(first), 4):
                self._add(flat, to, first[i + 1], first[i + 2], first[i + 3], right)
        elif isinstance(node, nodes.SumExpression):
            for part in node.args:
                self._add(flat, to, variable, parameter, factor, part)
        elif isinstance(node, nodes.NegationExpression):
            self._add(flat, to, variable, parameter, -factor, node.args[0])
        else:
            raise TypeError(f"{node}: a term may multiply at most one variable and one parameter")


def _number(model: Any, kind: Any) -> tuple[dict[str, slice], list[Any]]:
    """All members of the model's components of one kind, and where each component lies among them."""
    places: dict[str, slice] = {}
    members: list[Any] = []
    for component in model.component_objects(kind):
        start = len(members)
        members += list(component.values())
        places[component.local_name] = slice(start, len(members))
    return places, members
