# ltl-bridge beside Storm as a user would run it, and beside Storm at its best.
engines: [auto, storm-stock, storm-matrix-sound, storm-matrix-vi]
timeout: 30
memory_gb: 8
benchmarks:
  - {family: "families.py:hazard_floor", parameters: {size: [10, 40, 160]}}
  - {family: "families.py:warehouse", parameters: {size: [30, 200]}, expected: 1}
  - {family: "families.py:corridor", parameters: {length: [1000, 100000]}, expected: 81/91}
  - {family: "families.py:ruin", parameters: {length: 2000}, expected: 1/4}
  - family: families.py:sensors
    parameters: {pairs: [3, 20]}
    expected: [{pairs: 3, value: 0.9559436187}, {pairs: 20, value: 0.7405400022}]
  - {family: "families.py:patrol", parameters: {goals: [4, 10]}, expected: 3/4}
