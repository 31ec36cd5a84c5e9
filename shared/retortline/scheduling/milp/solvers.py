"""The solvers that PuLP can hand the model to."""

import warnings
from typing import Any

import highspy
import pulp

from retortline.scheduling.plan import Solver

WHERE_FROM = {
    "highs": "pip install highspy",
    "cbc": "install CBC and put `cbc` on the PATH",
    "gurobi": "pip install gurobipy, with a licence",
    "cplex": "install CPLEX and put `cplex` on the PATH",
}


class _StartedHighs(pulp.HiGHS):  # type: ignore[misc]
    """PuLP does not pass initial values on to HiGHS by itself."""

    def callSolver(self, lp: Any) -> None:  # noqa: N802
        values = [variable.varValue for variable in lp.variables()]
        if None not in values:
            solution = highspy.HighsSolution()
            solution.col_value = values
            lp.solverModel.setSolution(solution)
        super().callSolver(lp)


def backend(solver: Solver, seconds: float, started: bool = False) -> Any:
    """Raises `ValueError` if the solver is not installed."""
    options = {"msg": False, "timeLimit": max(0.01, seconds), "gapRel": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if solver == "highs":
            found = [_StartedHighs(**options, mip_feasibility_tolerance=1e-8)]
        else:
            kinds = {
                "cbc": (pulp.COIN_CMD, pulp.PULP_CBC_CMD),
                "gurobi": (pulp.GUROBI, pulp.GUROBI_CMD),
                "cplex": (pulp.CPLEX_PY, pulp.CPLEX_CMD),
            }[solver]
            found = [kind(**options, warmStart=started) for kind in kinds if kind().available()]
    if not found:
        raise ValueError(f"the solver {solver} is not installed: {WHERE_FROM[solver]}")
    return found[0]
