"""A Pyomo model's arrays, against those worked out by hand."""

import numpy as np
import pyomo.core as pyo
import pytest

from hydro_opt.optimiser.search.programme import Programme


def small_model():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(2), mutable=True, initialize=0.0)
    m.x = pyo.Var(range(2), bounds=(0, None))
    m.x[1].upper = m.p[1]
    m.objective = pyo.Objective(expr=m.p[0] * (2 * m.x[0] - m.x[1] + 1) + m.x[1], sense=pyo.maximize)
    m.rows = pyo.ConstraintList()
    m.rows.add(m.x[1] - (m.x[0] - 3 * m.p[0]) * 2 + m.x[1] * m.p[1] <= m.p[1] + 4)
    m.rows.add(-(m.x[1] + 1) == 0.5 * m.p[0])
    return m


def test_products_are_multiplied_out_and_a_variables_terms_are_summed():
    programme = Programme(small_model())
    offset, costs, lower, upper, low, high, entries = programme.arrays({"p": np.array([10.0, 7.0])})
    assert (offset.tolist(), costs.tolist()) == ([10], [20, -9])
    assert (lower.tolist(), upper.tolist()) == ([0, 0], [np.inf, 7])
    assert (low.tolist(), high.tolist()) == ([-np.inf, 6], [-49, 6])
    assert (programme.starts.tolist(), programme.columns.tolist()) == ([0, 2, 3], [0, 1, 1])
    assert entries.tolist() == [-2, 8, -1]


@pytest.mark.parametrize(
    "term", [lambda m: m.x[0] * m.x[1], lambda m: m.p[0] * m.p[1] * m.x[0], lambda m: m.x[0] / m.p[0]]
)
def test_a_constraint_that_arrays_cannot_hold_is_refused(term):
    model = small_model()
    model.rows.add(term(model) <= 1)
    with pytest.raises(TypeError, match="at most one variable and one parameter"):
        Programme(model)
