"""From files and raw series to one row per period. Knows no model."""
