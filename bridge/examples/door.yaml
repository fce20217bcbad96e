# A door that is shut half the time, and stays so: the robot looks first, and remembers.
task: F goal
initial: start
grid:
  rows:
    - S..D..G
    - .@@@@@.
    - .@@@@@.
    - .......
  legend: {S: start, D: doorway, G: goal}
facts:
  shut: {probability: 0.5, blocks: [doorway]}
