"""What a regime model adds to the summary, besides the tables of its chain."""

from typing import Any, Literal

from .problem import RegimeSpec
from .search import VARIANCE_FLOOR

Facts = list[tuple[str, str]]
#: Where parameters come from: a search on this sample, one on another, or the user.
Source = Literal["fitted", "carried", "given"]


def facts(left: Facts, right: Facts, k_regimes: int, cov_type: str, record: dict[str, Any]) -> tuple[Facts, Facts]:
    """Extend the two columns at the top. `record` tells how the search ended, if there was one."""
    left.append(("Covariance Type", cov_type))
    right.insert(1, ("Regimes", str(k_regimes)))
    if record:
        left.append(("Converged", "yes" if record["converged"] else "NO"))
        right.append(("Starts at the best", f"{record['starts_at_best']} of {record['starts']}"))
    return left, right


def notes(spec: RegimeSpec, source: Source, on_boundary: bool, floor: float, tvtp_names: list[str]) -> list[str]:
    """How to read the tables."""
    lines = ["Regime rates and durations are by period. The required return is their ergodic average."]
    if spec.by_variance and spec.k_regimes > 1:
        lines.append(
            "Regime 0 is the calmest. A rate that the regimes share gives turbulent periods little weight, so it "
            "overstates the mean return if crashes fall in them."
        )
    if spec.k_tvtp:
        key = ", ".join(f"tvtp{position} is {name}" for position, name in enumerate(tvtp_names))
        lines.append(
            f"The transitions are logits against the last regime: {key}. The tables of the chain and the required "
            "return rest on their average over the sample."
        )
    if source == "given":
        lines.append("The parameters were given, not fitted. Standard errors mean something only at a maximum.")
    if source == "carried":
        lines.append("The parameters and their standard errors were estimated on another sample, and kept.")
    if on_boundary:
        lines.append("Parameters on the boundary have no standard error, and are held fixed for those of the rest.")
    if spec.switching_variance and source != "given":
        lines.append(
            f"No variance may fall below {floor:.3g}: {VARIANCE_FLOOR:.0%} of the variance when the regimes share one."
        )
    return lines
