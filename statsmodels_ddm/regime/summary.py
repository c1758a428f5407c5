"""What a regime model adds to the summary."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.summary import limit_headers, number, percent, text_table
from ..markov import point as pt
from .search import VARIANCE_FLOOR

if TYPE_CHECKING:
    from .results import RegimeResults

Facts = list[tuple[str, str]]


def facts(results: "RegimeResults", left: Facts, right: Facts) -> tuple[Facts, Facts]:
    """Extend the two columns at the top."""
    options, record = results.model._options, results.mle_retvals
    if "variance" in options:
        left.append(("Variance", options["variance"]))
    elif (ratio := options["price_to_book"]) is not None:
        left.append(("Price-to-book", f"fixed at {ratio:g}"))
    left.append(("Covariance Type", results.cov_type))
    right.insert(1, ("Regimes", str(results.k_regimes)))
    if record:
        left.append(("Converged", "yes" if results.converged else "NO"))
        right.append(("Starts at the best", f"{record['starts_at_best']} of {record['starts']}"))
    return left, right


def _written(value: float, write: Any = number, *args: Any) -> str:
    return "undefined" if np.isnan(value) else write(value, *args)


def tables(results: "RegimeResults", alpha: float) -> list[Any]:
    """The regimes' rates and the chain: the paper's Table 1."""
    stubs = [f"Regime {regime}" for regime in range(results.k_regimes)]
    sigmas = np.sqrt(pt.variances(results._point))
    rows = [
        [*(_written(rate, percent) for rate in limits), number(sigma), _written(stay, number, 2), _written(share)]
        for limits, sigma, stay, share in zip(
            results.regime_returns(alpha).to_numpy(), sigmas, results.expected_durations, results._ergodic, strict=True
        )
    ]
    regimes = text_table(rows, ["rate", *limit_headers(alpha), "sigma", "duration", "ergodic"], stubs)

    moves = np.where(results._unseen[:, None], np.nan, pt.transition(results._point))
    rows = [[_written(chance, "{:.3f}".format) for chance in row] for row in moves]
    headers = [f"to {regime}" for regime in range(results.k_regimes)]
    return [regimes, text_table(rows, headers, [f"From {stub.lower()}" for stub in stubs])]


def notes(results: "RegimeResults") -> list[str]:
    """How to read the tables."""
    lines = ["Regime rates and durations are by period. The required return is their ergodic average."]
    if not results.mle_retvals:
        lines.append("The parameters were given, not fitted. Standard errors mean something only at a maximum.")
    if results.on_boundary.any():
        lines.append("Parameters on the boundary have no standard error, and are held fixed for those of the rest.")
    if results.model._layout.spec.switching_variance and results.mle_retvals:
        lines.append(
            f"No variance may fall below {results.variance_floor:.3g}: {VARIANCE_FLOOR:.0%} of the variance when "
            "the regimes share one."
        )
    return lines
