# A first run on a TurtleBot-like base with Nav2's map server and AMCL. See docs/robot.md.
# Set the regions to places on your map. The bounds on slip are a guess for a level floor:
# replace them with what `imdp-planner fit` proposes from a log of your robot.
/**:
  ros__parameters:
    world:
      cell_size: 0.5
      robot_radius: 0.15
      # A base that is not round: its corners, x forward and y to the left.
      # footprint: [0.15, 0.15,  -0.15, 0.15,  -0.15, -0.15,  0.15, -0.15]
      frame_id: map
    regions:
      Goal: [1.0, -0.5, 2.0, 0.5]
    task:
      formula: "F Goal"
      probability: 1.0
    localisation:  # AMCL meets these with the settings of docs/robot.md, and not with its defaults
      error: 0.08
      heading_error: 0.05
    drift:
      model: slip
      confidence: 0.99
    exploration:
      reach: 1.0
    simulator:
      start: [0.0, 0.0]
      terrain: model
    planner:
      map_from_topic: true
      wait_for_goal: true
      blind_distance: 0.25  # AMCL's update_min_d is 0.1
    driver:
      mode: rolling
      base: differential
      max_speed: 0.2
      max_acceleration: 1.0
      max_turn_rate: 1.0
      max_turn_acceleration: 3.2
      gain: 4.0
