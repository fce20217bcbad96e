# The paper's parking task: find a parking lot with a free space, and then park.
# The street is our own. It is one-way, so the robot has two chances: 1 - 0.4 * (1 - 0.9 * 0.5) = 0.78.
# G makes "then park" hold at every step; the paper's formula asks for it at the first step alone.
task: F lot & G (lot -> X park)
initial: street
motion:
  street: {drive: first_lot}
  first_lot: {park: parked, drive: {second_lot: 0.9, motorway: 0.1}}
  second_lot: {park: parked, drive: motorway}
  parked: {wait: parked}
  motorway: {drive: motorway}
observations:
  first_lot: {lot: 0.6}
  second_lot: {lot: 0.5}
  parked: [park]
