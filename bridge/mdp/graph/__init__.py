"""Every question that the graph of an MDP answers alone, so that rounding has no say."""
