"""The cost of equity."""
