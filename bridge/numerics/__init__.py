"""Policy iteration, sweeps and linear solvers. They propose, and are trusted with nothing."""
