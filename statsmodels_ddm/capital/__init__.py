"""From what investors got to what they require: the cost of equity, WACC and present value."""
