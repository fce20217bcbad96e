# Mutants that no test can kill, each group with its reason.
