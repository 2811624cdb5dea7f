"""The density of the scores, its modes and level sets, and small balls."""
