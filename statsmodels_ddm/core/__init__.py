"""What every model shares: checked data, the two equations, hypotheses, findings and results."""
