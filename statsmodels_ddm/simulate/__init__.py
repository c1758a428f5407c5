"""Histories drawn from the models. Each function returns a frame that its model can fit."""

from .linear import listed, private

__all__ = ["listed", "private"]
