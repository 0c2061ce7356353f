"""Whether a result is right."""

from support import evaluate


def judged(document, result):
    shipments = result["details"].get("shipments")
    return evaluate.objective(document, result["x"], shipments), evaluate.violation(document, result["x"], shipments)


def fault(document, result, optimum, tolerance=2e-5, judge=judged):
    """Say what is wrong with a result's dictionary, or return None. An optimum of None means infeasible."""
    if optimum is None:
        return None if result["status"] == "infeasible" else f"status {result['status']}, but nothing is feasible"
    if result["status"] != "optimal":
        return f"status {result['status']}, but the optimum is {optimum}"
    value, violation = judge(document, result)
    sign, scale = -1 if document.get("sense") == "max" else 1, max(1.0, abs(value))
    if not violation <= 1e-6:
        return f"x violates a constraint by {violation:.1e}"
    if not abs(value - result["objective"]) <= 1e-7 * scale:
        return f"reports {result['objective']}, but x gives {value}"
    if not 0 <= sign * (result["objective"] - result["bound"]) <= 1e-6 * max(1.0, abs(result["objective"])):
        return f"called optimal with objective {result['objective']} and bound {result['bound']}"
    if not abs(value - optimum) <= tolerance * scale:
        return f"objective {value}, but the optimum is {optimum}"
    return None
