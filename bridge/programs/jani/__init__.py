"""JANI, the JSON format for networks of automata (Budde et al., TACAS 2017)."""
