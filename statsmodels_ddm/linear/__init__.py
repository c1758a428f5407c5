"""The regressions: listed and private companies, panels, and Bayes."""
