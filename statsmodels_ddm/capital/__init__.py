"""What is built on fitted models: WACC, CAPM, present values, reports and many firms."""
