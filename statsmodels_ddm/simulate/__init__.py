"""Histories drawn from the models. Each function returns a frame that its model can fit."""

from .linear import listed, private
from .panel import panel
from .regimes import markov_listed, markov_private
from .statespace import state_space

__all__ = ["listed", "markov_listed", "markov_private", "panel", "private", "state_space"]
