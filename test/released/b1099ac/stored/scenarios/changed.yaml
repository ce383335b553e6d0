/**:
  ros__parameters:
    world:
      lower: [0.0, 0.0]
      upper: [6.0, 4.0]
      boundary: unsafe
      robot_radius: 0.1
    regions:
      Goal: [4.5, 0.5, 5.5, 1.5]
    task: {formula: F Goal}
    drift: {model: slip}
    simulator:
      start: [1.0, 1.0]
      terrain: model
