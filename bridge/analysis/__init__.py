"""Products, end components, policy evaluation and proofs of bounds."""
