"""The posterior of the regime models, by Gibbs sampling."""
