"""The state-space model with regimes, by the filter of Kim (1994)."""
