# A search: the keys lie in one of three rooms, or nowhere, and there is no time to try them all.
task: F<=14 (keys & F<=8 hall)
initial: hall
grid:
  rows:
    - K..@..B
    - ...H...
    - ...@..S
  legend: {H: hall, K: kitchen, B: bedroom, S: study}
  move: {forward: 0.9, stay: 0.1}
facts:
  keys: {hidden_at: {kitchen: 0.4, bedroom: 0.3, study: 0.2}}
