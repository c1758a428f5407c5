"""One model fitted many times: to each firm of a market, or to each window of a history."""
