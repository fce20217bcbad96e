# A deadline: the ferry is quick unless there is a queue, and the lane takes exactly four steps.
# With F<=4 the lane is sure to do. With three steps, the best chance is 0.7 + 0.3 × 0.75 = 0.925.
task: F<=3 goal
initial: home
motion:
  home: {ferry: {office: 0.7, queue: 0.3}, lane: lane1}
  queue: {wait: {office: 0.5, queue: 0.5}}
  lane1: {go: lane2}
  lane2: {go: lane3}
  lane3: {go: office}
  office: {wait: office}
observations:
  office: [goal]
