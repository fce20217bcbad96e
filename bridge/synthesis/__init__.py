"""One module for each objective: reach, patrol, cycle and trade-off. Each proposes, and the checker proves."""
