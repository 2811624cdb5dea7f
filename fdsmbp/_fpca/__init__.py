"""Functional principal components, the first step of every fit."""
