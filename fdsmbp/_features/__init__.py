"""Features of curves that change little when an event moves: their shape and their patterns."""
