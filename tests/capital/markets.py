"""A simulated market, and companies that move with it."""

import numpy as np
import pandas as pd

MONTHS = pd.date_range("2005-12-31", periods=181, freq="ME", name="date")
MARKET = pd.Series(np.random.default_rng(0).normal(0.008, 0.045, 180), MONTHS[1:])


def priced(returns, dates=MONTHS, paid=0.002):
    """A frame whose total returns are `returns`."""
    price = 50 * np.cumprod(np.append(1, 1 + np.asarray(returns) - paid))
    return pd.DataFrame({"price": price, "dividend": paid * np.append(0, price[:-1])}, dates)


def returns_of(beta=1.3, alpha=0.004, noise=0.04, seed=1):
    return alpha + beta * MARKET + np.random.default_rng(seed).normal(0, noise, len(MARKET))


def long_frame(betas, **columns):
    parts = {name: priced(returns_of(beta, 0, seed=10 + seed)) for seed, (name, beta) in enumerate(betas.items())}
    return pd.concat(parts, names=["ticker"]).reset_index().assign(**columns)
