"""Solving a Pyomo model with the Ipopt that CasADi brings, since Pyomo itself needs an executable."""

import math
import operator

import casadi
import pyomo.environ as pyo
from pyomo.core import expr

from opf_assets.reference import worst_violation

_OPERATIONS = {
    expr.SumExpression: lambda *terms: sum(terms),
    expr.ProductExpression: operator.mul,
    expr.DivisionExpression: operator.truediv,
    expr.PowExpression: operator.pow,
    expr.NegationExpression: operator.neg,
}
_OPTIONS = {"print_level": 0, "sb": "yes", "max_iter": 200, "constr_viol_tol": 1e-8, "bound_relax_factor": 0}


def local_optimum(model):
    """The cost of the point that Ipopt leaves in the model, or None unless it is feasible.

    Ipopt starts from the model's values, and takes binaries that are not fixed as continuous.
    """
    free = [one for one in model.component_data_objects(pyo.Var, active=True) if not one.fixed]
    symbols = {id(one): casadi.SX.sym("x") for one in free}
    x = casadi.vertcat(*symbols.values())
    rows = [(row, _symbolic(row.body, symbols)) for row in model.component_data_objects(pyo.Constraint, True)]
    rows = [(row, body) for row, body in rows if isinstance(body, casadi.SX) and not body.is_constant()]
    program = {"x": x, "f": _symbolic(model.cost.expr, symbols), "g": casadi.vertcat(*(g for _, g in rows))}
    solver = casadi.nlpsol("model", "ipopt", program, {"print_time": False, "ipopt": _OPTIONS})
    (lbx, ubx), (lbg, ubg) = _limits(free), _limits([row for row, _ in rows])
    found = solver(x0=[one.value or 0.0 for one in free], lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
    for variable, value in zip(free, found["x"].elements(), strict=True):
        variable.set_value(value, skip_validation=True)
    return pyo.value(model.cost) if worst_violation(model)[0] <= 1e-7 else None


def _limits(items):
    lower = [-math.inf if one.lb is None else one.lb for one in items]
    return lower, [math.inf if one.ub is None else one.ub for one in items]


def _symbolic(node, known):
    """`known` has each free variable, and gains each named expression."""
    if id(node) in known:
        return known[id(node)]
    if isinstance(node, int | float) or not node.is_expression_type():
        return float(pyo.value(node))
    parts = [_symbolic(part, known) for part in node.args]
    if node.is_named_expression_type():
        return known.setdefault(id(node), parts[0])
    if isinstance(node, expr.UnaryFunctionExpression):
        return getattr(casadi, node.getname())(*parts)
    return next(apply for kind, apply in _OPERATIONS.items() if isinstance(node, kind))(*parts)
