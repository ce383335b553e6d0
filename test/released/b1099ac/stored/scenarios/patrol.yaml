/**:
  ros__parameters:
    world:
      lower: [0.0, 0.0]
      upper: [6.0, 4.0]
      boundary: unsafe
    regions:
      Goal: [4.5, 2.5, 5.5, 3.5]
      Haz: [2.5, 0.0, 3.5, 1.5]
      Home: [0.5, 0.5, 1.5, 1.5]
    task: {formula: G !Haz & G F Goal & G F Home, laps: 2}
    drift: {model: slip}
    simulator:
      start: [1.0, 1.0]
      terrain: model
