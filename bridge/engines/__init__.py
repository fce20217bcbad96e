"""Ways to find a strategy. None is trusted: each strategy is evaluated, and each bound is proved, elsewhere."""
