task: F goal
initial: s
motion: counts.csv
confidence: 0.95
observations: {g: [goal]}
