"""The posterior of the state-space model."""
