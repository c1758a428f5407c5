"""The cost of equity: a factor model's rate, moved by the company's own history as far as its precision warrants."""

from .build_up import rate_at
from .cost import cost_of_equity

__all__ = ["cost_of_equity", "rate_at"]
