"""Clustering: the fit, its part of the saved format, and its predict."""
