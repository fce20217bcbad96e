# A battery: fetch a sample and come home, by way of a second charger if the wheels slip too often.
task: F (sample & F home)
initial: home
grid:
  rows:
    - H.......
    - .@@..@@.
    - ...C...S
  legend: {H: home, C: post, S: sample}
  move: {forward: 0.8, stay: 0.2}
observations:
  home: [charger]
  post: [charger]
battery: {capacity: 12, recharge: charger}
