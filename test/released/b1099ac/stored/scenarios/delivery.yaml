# Three stages: pick up, deliver and return, and never touch a hazard on the way.
/**:
  ros__parameters:
    world:
      lower: [0.0, 0.0]
      upper: [7.0, 6.0]
      cell_size: 1.0
      boundary: wall
    regions:
      Home: [0.0, 0.0, 1.0, 1.0]
      Pickup: [2.0, 5.0, 3.0, 6.0]
      Dropoff: [6.0, 0.0, 7.0, 1.0]
      Haz: [3.0, 0.0, 4.0, 2.0,  3.0, 3.0, 4.0, 6.0,  6.0, 2.0, 7.0, 3.0]
    task:
      formula: "!Haz U (Pickup & (!Haz U (Dropoff & (!Haz U Home))))"
      probability: 1.0
    noise:
      std: 0.1
      bound: 0.2
    drift:
      std: 0.45
      length_scale: 1.75
      confidence: 0.99
      bound: 0.4
    exploration:
      subdivide: 4
      reach: 1.0
    simulator:
      start: [0.5, 0.5]
      terrain: smooth
