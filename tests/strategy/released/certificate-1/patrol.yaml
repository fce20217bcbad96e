# A short patrol: the places are visited in the cheapest order, whatever order the task has them in.
task: G F north_west & G F south_east & G F north_east & G F south_west
initial: north_west
grid:
  rows:
    - A......B
    - .@@@@@@.
    - .@@@@@@.
    - C......D
  legend: {A: north_west, B: north_east, C: south_west, D: south_east}
