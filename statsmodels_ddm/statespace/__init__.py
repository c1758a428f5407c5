"""The model of a moving price-to-book ratio."""
