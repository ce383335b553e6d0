# The case study of Jiang, Zhao and Coogan (arXiv:2202.01358), with the paper's algorithm and values.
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
      beta: 2.0
      inducing_points: 250
    exploration:
      strategy: cycle
      steps_per_iteration: 250
      max_iterations: 100
    simulator:
      start: [0.5, 0.5]
      terrain: smooth
      seed: 0
