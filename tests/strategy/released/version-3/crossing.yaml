task: "!(worker | (road & light_red)) U<=6s goal"
initial: "0,0"
speed: 1
wait: true
grid:
  rows: ["..RG", "...."]
  legend: {G: goal, R: road}
  cell_size: 1
  walls: crash
  move: {forward: 0.9, stay: 0.05, left: 0.05}
durations:
  "1,1": {1: 0.5, 2: 0.5}
battery: {capacity: 6, use: time, resolution: 1.5}
agents:
  worker: {initial: "2,1", wanders: ["2,0..1"], stay: 0.5}
  light: {initial: red, motion: {red: {red: 0.5, green: 0.5}, green: {green: 0.75, red: 0.25}}}
