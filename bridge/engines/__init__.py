"""Ways to find a strategy, and the verification that each one goes through."""
