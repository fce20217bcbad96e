# The paper's safety task: achieve a goal while always avoiding P1 and P2, here a spill and a crowd.
# The floor is our own. The robot slips sideways, and both doorways are risky.
task: G !(spill | crowd) & F (parcel & F desk)
initial: "0,0"
grid:
  rows:
    - "......@......."
    - ".............."
    - "......@..@@@.."
    - "..@@..@......."
    - "..@@..@......."
    - "......@..@@@.."
    - ".............."
    - "......@......."
  move: {forward: 0.8, left: 0.1, right: 0.1}
observations:
  "6,1": {crowd: 0.1}
  "6,6": {crowd: 0.02}
  "9..10,3..4": {spill: 0.3}
  "3..4,7": {spill: 0.05}
  "13,3": {parcel: 0.8}
  "0,7": [desk]
