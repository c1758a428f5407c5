"""Histories drawn from the models. Each function returns a frame that its model can fit."""

from .linear import listed, private
from .panel import panel
from .regimes import markov_listed, markov_private
from .statespace import state_space
from .switching import markov_state_space

__all__ = ["listed", "markov_listed", "markov_private", "markov_state_space", "panel", "private", "state_space"]
