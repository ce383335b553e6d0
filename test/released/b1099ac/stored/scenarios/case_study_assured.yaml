# The case study with a guarantee: the drift's bounds hold for the whole run with confidence 0.99.
/**:
  ros__parameters:
    world:
      lower: [0.0, 0.0]
      upper: [5.0, 5.0]
      cell_size: 1.0
      boundary: wall
    regions:
      Goal: [4.0, 2.0, 5.0, 3.0]
      Haz: [2.0, 1.0, 5.0, 2.0,  4.0, 3.0, 5.0, 4.0]
    task:
      formula: "!Haz U Goal"
      probability: 1.0
    noise:
      distribution: truncated_gaussian
      std: 0.1
      bound: 0.2
    drift:
      std: 0.45
      length_scale: 1.75
      confidence: 0.99
      bound: 0.4
      inducing_points: 250
    exploration:
      strategy: goal_directed
      subdivide: 4
      reach: 1.0
      max_iterations: 800
      max_steps: 1000
    simulator:
      start: [0.5, 0.5]
      terrain: smooth
      seed: 0
