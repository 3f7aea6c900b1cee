"""What the planners that call IPOPT share."""

from typing import Any

import casadi as ca

QUIET_IPOPT = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 300}}


def solve(solver: ca.Function, **arguments: Any) -> Any:
    """Call IPOPT. CasADi swallows a Ctrl-C, which must not pass for a guess that failed."""
    result = solver(**arguments)
    if solver.stats()["return_status"] == "NonIpopt_Exception_Thrown":
        raise KeyboardInterrupt
    return result
