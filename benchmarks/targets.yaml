# ltl-bridge alone, on the sizes that it is meant for, and at a tenth of them to show how it scales.
engines: auto
timeout: 400
memory_gb: 8
benchmarks:
  - {example: surveillance, name: study, expected: 1}
  - {model: ../tests/cases/haddad-monmege-100.yaml, expected: 7/10}
  - {model: ../tests/cases/sensors-40.yaml, expected: 0.7405400022240315}
  - {model: ../tests/cases/patrol-10.yaml, expected: 3/4}
  - {model: ../tests/cases/hazard-40.yaml, expected: 0.67121386546}
  - {family: "families.py:hazard_floor", parameters: {size: [80, 1000]}}
  - {family: "families.py:uncertain_floor", parameters: {size: [40, 80]}}
  - {family: "families.py:deadline", parameters: {steps: 500}}
  - {family: "families.py:battery", parameters: {capacity: 200}}
  - {family: "families.py:three_shelves", parameters: {tour: [115, 95, 75, 60]}}
  - {family: "families.py:worker", parameters: {cells: 40}}
  - {family: "families.py:doors", parameters: {count: 6}, expected: 49/64}
  - {family: "families.py:surveillance", parameters: {size: [316, 1000]}, expected: 1}
  - {family: "families.py:warehouse", parameters: {size: [316, 1000]}, expected: 1}
  - {family: "families.py:corridor", parameters: {length: [100000, 1000000]}, expected: 81/91}
  - {family: "families.py:ruin", parameters: {length: [10000, 100000]}, expected: 1/4}
