# The paper's data collection task: gather data and then upload it, again and again.
# The site is our own. The ford is quick but loses one robot in twenty, so the optimum, 1, takes the bridge.
# The paper's formula, G F (gather -> F upload), also holds for a robot that never gathers anything.
task: G F gather & G (gather -> F upload)
initial: base
motion:
  base: {ford: {field: 0.95, river: 0.05}, bridge: bridge}
  bridge: {out: {field: 0.8, bridge: 0.2}, home: {base: 0.8, bridge: 0.2}}
  field: {search: field, ford: {base: 0.95, river: 0.05}, bridge: bridge}
  river: {drift: river}
observations:
  field: {gather: 0.7}
  base: {upload: 0.9}
