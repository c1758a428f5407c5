"""Draws from a posterior as results: chains, their convergence, and what users ask of them."""
