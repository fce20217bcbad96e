"""The sparse MDP, and the questions that its graph alone answers, so that rounding has no say."""
