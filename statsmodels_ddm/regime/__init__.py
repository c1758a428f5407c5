"""The regime-switching models."""
