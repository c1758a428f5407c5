"""The Markov chain, its kernels and its tables, for every model with regimes."""
