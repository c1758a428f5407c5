"""What a regime model adds to the summary, besides the tables of its chain."""

from typing import Any

from .problem import RegimeSpec
from .search import VARIANCE_FLOOR

Facts = list[tuple[str, str]]


def facts(left: Facts, right: Facts, k_regimes: int, cov_type: str, record: dict[str, Any]) -> tuple[Facts, Facts]:
    """Extend the two columns at the top. `record` tells how the search ended, if there was one."""
    left.append(("Covariance Type", cov_type))
    right.insert(1, ("Regimes", str(k_regimes)))
    if record:
        left.append(("Converged", "yes" if record["converged"] else "NO"))
        right.append(("Starts at the best", f"{record['starts_at_best']} of {record['starts']}"))
    return left, right


def notes(spec: RegimeSpec, fitted: bool, on_boundary: bool, floor: float) -> list[str]:
    """How to read the tables."""
    lines = ["Regime rates and durations are by period. The required return is their ergodic average."]
    if not fitted:
        lines.append("The parameters were given, not fitted. Standard errors mean something only at a maximum.")
    if on_boundary:
        lines.append("Parameters on the boundary have no standard error, and are held fixed for those of the rest.")
    if spec.switching_variance and fitted:
        lines.append(
            f"No variance may fall below {floor:.3g}: {VARIANCE_FLOOR:.0%} of the variance when the regimes share one."
        )
    return lines
