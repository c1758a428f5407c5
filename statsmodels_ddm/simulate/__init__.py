"""Histories drawn from the models. Each function returns a frame that its model can fit."""

from .linear import listed, private
from .panel import panel
from .statespace import state_space

__all__ = ["listed", "panel", "private", "state_space"]
