"""A cost of equity as the user gets it: three figures, with the build-up under them and in ``attrs``."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ...core.findings import Finding
from ...core.rates import Unit, rate_table
from ...core.tables import INTERVAL, interval, with_notes
from . import posterior
from .assumptions import Belief
from .estimate import Estimate

_BASES = {
    "market": "what it earned beyond its beta's share of the market",
    "mean": "its mean return less the model's rate",
    "books": "the mean return on its books less the model's rate",
}
_CAUSES = {"beta": "beta", "premium": "the premium", "mispricing": "what the model may miss"}
# A longer table of peers is printed in part. All of it is in attrs.
_PEERS_SHOWN = 20


def rate_at(result: pd.Series, beta: float | np.ndarray, premium: float | np.ndarray) -> float | np.ndarray:
    """A result's rate at another beta and market premium, with the other lines of its build-up held."""
    return result["estimate"] + (beta * premium - result.attrs["beta"] * result.attrs["premium"])


def as_result(estimate: Estimate, findings: list[Finding]) -> pd.Series:
    """Tabulate an estimate."""
    result = rate_table(estimate.limits, Unit(1, True, estimate.assumptions.alpha))
    record = _record(estimate)
    record["findings"] = [asdict(finding) for finding in findings]
    result.attrs.update(record)
    exhibits = [_build_up_text(record["build_up"], result["estimate"])]
    if record["peers"] is not None:
        exhibits.append(_peers_text(record["peers"]["table"]))
    return with_notes(result, _notes(estimate, record["doubts"]), exhibits)


def _record(estimate: Estimate) -> dict[str, Any]:
    assumptions, beta, own = estimate.assumptions, estimate.loadings.beta, estimate.own
    total = sum(estimate.update.variances.values())
    return {
        "risk_free": assumptions.risk_free,
        "beta": beta.estimate,
        "beta_se": beta.se,
        "premium": assumptions.premium.estimate,
        "premium_se": assumptions.premium.se,
        "extra_premium": assumptions.extra_premium,
        "mispricing": assumptions.mispricing,
        "build_up": _lines(estimate),
        "sources": {
            "risk_free": "given",
            "beta": estimate.beta_source,
            "premium": assumptions.premium_source,
            "mispricing": assumptions.mispricing_source,
        },
        "beta_parts": _beta_parts(estimate),
        "factors": _factors(estimate),
        "capm": _plain_rate(estimate, beta),
        "own_history": None if own is None else asdict(own) | {"weight": estimate.update.weight},
        "doubts": {cause: variance / total if total else 0.0 for cause, variance in estimate.update.variances.items()},
        "peers": _peers(estimate),
    }


def _line(key: str, name: str, value: float, source: str, detail: str = "") -> dict[str, str | float]:
    return {"key": key, "name": name, "value": float(value), "source": source, "detail": detail}


def _lines(estimate: Estimate) -> list[dict[str, str | float]]:
    assumptions, own = estimate.assumptions, estimate.own
    lines = [_line("risk_free", "Risk-free rate", assumptions.risk_free, "given")]
    for position, (name, premium) in enumerate(assumptions.premiums.items()):
        loading = estimate.loadings.mean[position]
        value, detail = loading * premium.estimate, f"{loading:.2f} x {premium.estimate:.2%}"
        if position == 0:
            lines.append(_line("market", "Beta x premium", value, estimate.beta_source, detail))
        else:
            lines.append(_line("factor", name, value, "estimated" if estimate.exposure else "assumed", detail))
    if own is None:
        lines.append(_line("own_history", "Own history", 0.0, "assumed", "none"))
    else:
        detail = (
            f"{estimate.update.weight:.{0 if estimate.update.weight >= 0.1 else 1}%} of an alpha of {own.alpha:+.2%}"
        )
        lines.append(_line("own_history", "Own history", estimate.own_line, "estimated", detail))
    if assumptions.extra_premium:
        lines.append(_line("extra_premium", "Extra premium", assumptions.extra_premium, "given"))
    return lines


def _beta_parts(estimate: Estimate) -> dict[str, float | str | None]:
    own = estimate.own_regression
    pooled = "market" if estimate.peers_belief is None else "peers"
    return {
        "own": None if own is None else own.beta,
        "own_se": None if own is None else own.beta_se,
        "own_weight": estimate.loadings.own_weight,
        "periods": 0 if own is None else own.nobs,
        "r_squared": None if own is None else own.r_squared,
        "prior": float(estimate.prior.estimate),
        "prior_se": float(estimate.prior.se),
        "prior_from": pooled if estimate.assumptions.beta is None else "given",
    }


def _factors(estimate: Estimate) -> list[dict[str, float | str | None]]:
    loadings, own = estimate.loadings, estimate.own_regression
    return [
        {
            "name": name,
            "loading": float(loadings.mean[position]),
            "se": float(np.sqrt(loadings.cov[position, position])),
            "own": None if own is None else float(own.loadings[position]),
            "own_se": None if own is None else float(np.sqrt(own.cov[position, position])),
            "premium": premium.estimate,
            "premium_se": premium.se,
        }
        for position, (name, premium) in enumerate(estimate.assumptions.premiums.items())
    ]


def _plain_rate(estimate: Estimate, beta: Belief) -> dict[str, float]:
    """The CAPM's rate at `beta`, with no other factor, no history and no extra premium."""
    assumptions = estimate.assumptions
    loadings = posterior.Loadings(np.array([beta.estimate]), np.array([[beta.se**2]]))
    model = posterior.model_rate(loadings, assumptions.risk_free, [assumptions.premium])
    limits = interval(model.estimate, np.sqrt(model.variance), assumptions.alpha)
    return dict(zip(INTERVAL, limits.tolist(), strict=True))


def _peers(estimate: Estimate) -> dict[str, Any] | None:
    if estimate.peers is None or (belief := estimate.peers.belief) is None:
        return None
    table = estimate.peers.table.rename_axis("name").reset_index()
    return {
        "table": table.astype(object).where(table.notna(), None).to_dict("records"),
        "beta": float(belief.estimate),
        "beta_se": float(belief.se),
        "relevered": estimate.peers.relevered,
        "rate": _plain_rate(estimate, belief),
    }


def _notes(estimate: Estimate, shares: dict[str, float]) -> list[str]:
    assumptions, premium = estimate.assumptions, estimate.assumptions.premium
    doubt = f"with a standard deviation of {premium.se:.1%}" if premium.se else "and taken as known"
    notes = [
        _beta_note(estimate),
        f"The market premium of {premium.estimate:.2%} is {assumptions.premium_source}, {doubt}.",
        *_history_notes(estimate),
    ]
    if any(shares.values()):
        causes = ", ".join(f"{share:.0%} from {_CAUSES[cause]}" for cause, share in shares.items())
        notes.append(f"The limits are a {100 * (1 - assumptions.alpha):g}% interval. Its variance comes {causes}.")
    if estimate.exposure is not None and (unmatched := estimate.exposure.unmatched):
        notes.append(
            f"{unmatched} of the company's periods are left out: market= has no rows within a week of their ends."
        )
    parts = (estimate.peers, estimate.company, estimate.market)
    return notes + [note for part in parts if part is not None for note in part.notes]


def _beta_note(estimate: Estimate) -> str:
    beta, exposure, has_peers = estimate.loadings.beta, estimate.exposure, estimate.peers_belief is not None
    head = f"Beta is {beta.estimate:.2f}" + (f" (standard error {beta.se:.2f})" if beta.se else "")
    if estimate.beta_source == "given":
        given = f"{head}, as given." if beta.se else f"{head}, as given and taken as known."
        return given if exposure is None else f"{given} The company's own is {exposure.recent.beta:.2f}."
    if exposure is None:
        return f"{head}: that of the peers." if has_peers else f"{head}: that of the market, assumed."
    toward = f"the peers' {estimate.prior.estimate:.2f}" if has_peers else "the market's 1"
    return (
        f"{head}: the company's own {exposure.recent.beta:.2f}, from its last {exposure.window}, has "
        f"{estimate.loadings.own_weight:.0%} of the weight, and {toward} has the rest."
    )


def _history_notes(estimate: Estimate) -> list[str]:
    own, assumptions = estimate.own, estimate.assumptions
    if assumptions.mispricing == 0:
        return ["The model is taken to be exact, so the company's own history has no weight."]
    spread = "any amount" if assumptions.mispricing == np.inf else f"{assumptions.mispricing:.1%} a year"
    notes = [f"The model may miss the true rate by {spread} (a standard deviation, {assumptions.mispricing_source})."]
    if own is None:
        return notes
    notes[0] += (
        f" The company's own alpha is {_BASES[own.basis]}. Over {own.years:.1f} years it has a standard error of "
        f"{own.se:.1%}."
    )
    if own.basis == "books":
        notes.append("Smooth books hide the swings of value, so that error is as wide as a listed company's would be.")
    elif own.basis == "market" and estimate.market is not None:
        is_known = estimate.market.safe is not None
        past_rate = "the risk-free returns in market=" if is_known else "today's risk-free rate, since market= has none"
        notes.append(f"Past returns are measured over {past_rate}.")
    return notes


def _build_up_text(lines: list[dict[str, Any]], total: float) -> pd.DataFrame:
    rows = [(f"{line['value']:.2%}", line["source"], line["detail"]) for line in lines]
    names = [*(line["name"] for line in lines), "Cost of equity"]
    return pd.DataFrame([*rows, (f"{total:.2%}", "", "")], names, ["a year", "input", "from"], dtype=object)


def _peers_text(peers: list[dict[str, Any]]) -> pd.DataFrame:
    formats = {"beta": ".2f", "se": ".2f", "source": "", "debt_to_equity": ".0%", "unlevered": ".2f", "weight": ".1%"}
    shown = {
        peer["name"]: ["" if peer[column] is None else format(peer[column], spec) for column, spec in formats.items()]
        for peer in peers[:_PEERS_SHOWN]
    }
    if len(peers) > _PEERS_SHOWN:
        shown[f"and {len(peers) - _PEERS_SHOWN} more"] = [""] * len(formats)
    table = pd.DataFrame(
        list(shown.values()), list(shown), ["peer's beta", "std err", "input", "debt/equity", "unlevered", "weight"]
    )
    return table.loc[:, (table != "").any()]
