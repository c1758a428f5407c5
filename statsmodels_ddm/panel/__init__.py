"""Many firms in one regression, and rates for each that borrow from the others."""
