# Costs and joint observations: a courier learns at the desk which of two wards needs a parcel.
# The lift is cheap but sticks once in 500 rides. Try `solve --give-up 0.01` and `tradeoff`.
task: F (north & F ward_north) | F (south & F ward_south)
initial: desk
motion:
  desk: {wait: desk, lift: {landing: 0.998, stuck: 0.002}, ramp: landing}
  landing: {north: ward_north, south: ward_south}
  ward_north: {wait: ward_north}
  ward_south: {wait: ward_south}
  stuck: {wait: stuck}
observations:
  desk:
    one_of:
      - {seen: [north], probability: 0.3}
      - {seen: [south], probability: 0.2}
  ward_north: [ward_north]
  ward_south: [ward_south]
costs:
  desk: {lift: 2, ramp: 30}
