"""The model beside a memory: the automaton, the charge, what is known and, in a closed loop, the strategy."""
