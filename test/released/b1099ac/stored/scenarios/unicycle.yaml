# The case study's world and terrain with a wheeled robot: simulation.launch.py plant:=unicycle.
/**:
  ros__parameters:
    use_sim_time: true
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
      # Half the paper's: the margin needs part of the 1 m gap at the goal.
      distribution: truncated_gaussian
      std: 0.05
      bound: 0.1
    drift:
      std: 0.45
      length_scale: 1.75
      confidence: 0.99
      bound: 0.4
      margin: 0.1
    exploration:
      strategy: goal_directed
      subdivide: 4
      reach: 1.0
      max_iterations: 800
      max_steps: 1000
    driver:
      max_speed: 1.0
      max_acceleration: 2.5
      max_turn_rate: 3.0
      max_turn_acceleration: 10.0
      gain: 6.0
    simulator:
      plant: unicycle
      start: [0.5, 0.5]
      heading: 1.0
      terrain: smooth
      seed: 0
      rate: 10.0
      publish_clock: true
