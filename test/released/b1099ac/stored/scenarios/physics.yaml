/**:
  ros__parameters:
    world:
      lower: [0.0, 0.0]
      upper: [4.0, 3.0]
      boundary: unsafe
    regions:
      Goal: [2.5, 1.0, 3.5, 2.0]
    task: {formula: F Goal}
    drift: {model: slip}
    slip: {noise_floor: 0.015}
    driver: {max_speed: 0.4}
    simulator:
      start: [1.0, 1.5]
      plant: physics
      hills: 4.0
      survey: true
