"""The one way in: dates, labels, row order and column names are interpreted here, for models and functions alike."""
