# Intervals: the footbridge may be the better way, but the ford has the better worst case.
task: F goal
initial: bank
motion:
  bank:
    footbridge: {field: [0.6, 0.99], river: [0.01, 0.4]}
    ford: {field: [0.8, 0.85], river: [0.15, 0.2]}
  field: {wait: field}
  river: {wait: river}
observations:
  field: [goal]
