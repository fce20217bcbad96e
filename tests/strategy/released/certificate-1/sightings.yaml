task: "!alarm U<=6 goal"
initial: s
motion:
  s: {go: {t: [0.5, 0.9], s: [0, 0.5], pit: [0, 0.1]}, rest: s}
  t: {go: g, dive: {cave: 0.5, g: 0.5}}
  cave: {climb: {g: [0, 0.5], pit: [0.5, 1]}}
  g: {wait: g}
  pit: {wait: pit}
observations: {t: {alarm: [0.1, 0.2]}, g: [goal]}
