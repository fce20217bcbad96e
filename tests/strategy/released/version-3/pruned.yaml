task: "F<=12s a & F<=12s b"
initial: dock
tick: 1
grid:
  rows: ["A.D.B"]
  legend: {A: a, B: b, D: dock}
  walls: avoid
  move: {forward: 0.8, stay: 0.2}
battery: {capacity: 6, use: time, recharge: dock}
