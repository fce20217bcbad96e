# The paper's case study: pick up a task at v13, watch v7 or v9, and return, for ever.
# From Ding, Smith, Belta and Rus (2011): the vertices, where each action is enabled, the observations
# and the task. The edges and the motion probabilities are our own. 15 MDP states; the optimum is 1.
task: >-
  G F pickup
  & G (pickup & !observe9 -> X (!pickup U event7))
  & G (pickup & observe9 -> X (!pickup U event9))
initial: v1
motion:
  v1: {alpha: {v2: 0.9, v3: 0.1}, beta: {v3: 0.8, v2: 0.2}}
  v2: {alpha: {v4: 0.9, v2: 0.1}, gamma: {v6: 0.7, v4: 0.3}}
  v3: {alpha: {v5: 0.9, v3: 0.1}, gamma: {v8: 0.6, v5: 0.4}}
  v4: {alpha: v6}
  v5: {alpha: v8}
  v6: {alpha: {v7: 0.9, v6: 0.1}, beta: {v8: 0.8, v7: 0.2}, gamma: {v12: 0.7, v7: 0.3}}
  v7: {alpha: {v12: 0.9, v7: 0.1}, beta: {v6: 0.9, v7: 0.1}, gamma: {v11: 0.8, v12: 0.2}}
  v8: {alpha: {v9: 0.8, v10: 0.2}, gamma: {v6: 0.9, v10: 0.1}}
  v9: {alpha: {v10: 0.5, v8: 0.5}}
  v10: {alpha: v8}
  v11: {alpha: {v13: 0.9, v12: 0.1}}
  v12: {alpha: v13}
  v13: {alpha: v1}
observations:
  v13: {pickup: 1, observe9: 0.4}
  v7: [event7]
  v9: {event9: 0.8}
