"""One company's cost of equity, from inputs that have been read."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.tables import interval
from ..beta import Regression
from ..peer_table import PeerTable
from . import posterior
from .assumptions import LOADING_SD, Assumptions, Belief, Source
from .company import Company
from .exposure import Exposure, Regressor
from .market import Market
from .peer_betas import PeerBeta, peer_beta
from .posterior import Loadings, ModelRate, OwnAlpha, Update


@dataclass(frozen=True)
class Estimate:
    """A cost of equity with all that went into it."""

    assumptions: Assumptions
    company: Company
    market: Market | None
    exposure: Exposure | None
    peers: PeerBeta | None
    prior: Belief
    loadings: Loadings
    model: ModelRate
    own: OwnAlpha | None
    update: Update

    @property
    def own_line(self) -> float:
        """What the company's own history adds."""
        return self.update.weight * self.own.alpha if self.own is not None and self.update.weight else 0.0

    @property
    def limits(self) -> np.ndarray:
        """The rate and its two limits."""
        rate = self.model.estimate + self.own_line + self.assumptions.extra_premium
        return interval(rate, np.sqrt(sum(self.update.variances.values())), self.assumptions.alpha)

    @property
    def own_regression(self) -> Regression | None:
        """The regression that gives the company's own loadings."""
        return None if self.exposure is None else self.exposure.recent

    @property
    def peers_belief(self) -> Belief | None:
        """The beta that the peers alone give."""
        return None if self.peers is None else self.peers.belief

    @property
    def beta_source(self) -> Source:
        """Whether beta was given, estimated or assumed."""
        if self.assumptions.beta is not None:
            return "given"
        return "assumed" if self.exposure is None and self.peers_belief is None else "estimated"


class Estimator:
    """Holds what is the same for every company: the assumptions, the market and the peers."""

    def __init__(
        self, assumptions: Assumptions, market: Market | None, peers: PeerTable | None, periods_per_year: float | None
    ) -> None:
        self._assumptions, self._market, self._peers, self._count = assumptions, market, peers, periods_per_year
        self._regressor = None if market is None else Regressor(market, assumptions.risk_free, assumptions.beta_years)
        self._pooled: dict[tuple[pd.Timestamp | None, str | None], PeerBeta] = {}

    def estimate(self, company: Company) -> Estimate:
        """Find one company's rate."""
        assumptions, exposure = self._assumptions, None
        if self._regressor is not None and company.prices is not None:
            exposure = self._regressor.exposure(company.prices, self._count)
        peers = None if self._peers is None else self._peer_beta(self._peers, company)
        prior = assumptions.beta or (None if peers is None else peers.belief) or Belief(1.0, LOADING_SD)
        recent, keep_beta = None if exposure is None else exposure.recent, assumptions.beta is not None
        loadings = posterior.shrink_loadings(prior, recent, len(assumptions.premiums), keep_beta)
        model, own = posterior.model_rate(loadings, assumptions.risk_free, assumptions.premiums.values()), None
        if exposure is not None:
            own = posterior.alpha_against_market(exposure.whole, exposure.periods_per_year)
        elif company.past is not None:
            own = posterior.alpha_of_mean(company.past, model.estimate)
        elif assumptions.mispricing == np.inf:
            raise ValueError("An infinite mispricing= leaves the rate to the company's own history, and there is none.")
        update = posterior.update(model, own, assumptions.mispricing)
        return Estimate(assumptions, company, self._market, exposure, peers, prior, loadings, model, own, update)

    def _peer_beta(self, peers: PeerTable, company: Company) -> PeerBeta:
        date, name = key = company.valuation_date, company.name
        if key not in self._pooled:
            self._pooled[key] = peer_beta(peers.until(date), self._regressor, self._assumptions, date, name)
        return self._pooled[key]
