task: "G (a -> F G b) | (c U G F (a & X c))"
initial: s
motion:
  s: {left: {t: 0.7, pit: 0.3}, right: {u: 0.6, pit: 0.4}}
  t: {wait: t}
  u: {wait: u}
  pit: {wait: pit}
observations: {s: [a], t: {a: 0.5, b: 1}, u: {c: 0.5}}
