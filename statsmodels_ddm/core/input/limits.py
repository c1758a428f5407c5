"""The largest sizes that are taken. Each is far past any use, and below what would exhaust a laptop."""

#: Periods ahead: four centuries of trading days.
MOST_STEPS = 100_000
#: Simulated paths, or draws of a posterior.
MOST_DRAWS = 10_000_000
#: Steps times paths of one forecast, which sets its time: under a minute.
MOST_SIMULATED = 2_000_000_000
#: The chain has N(N - 1) free probabilities, and each step of its filter costs N².
MOST_REGIMES = 20
#: Lags of the price-to-book ratio: five years of months. Each adds a state.
MOST_LAGS = 60
