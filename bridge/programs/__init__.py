"""The model checkers' formats, read into their states.

PRISM, JANI --parse, resolve--> Program --compile--> Code --explore--> StateSpace <--read-- DRN, UMB, .tra
"""
