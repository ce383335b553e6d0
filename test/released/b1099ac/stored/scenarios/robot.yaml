# A first run on a TurtleBot-like base with Nav2's map server and AMCL. See docs/robot.md.
# Set the regions to places on your map. The slip model's defaults are a guess for a level floor:
# replace them with what `imdp-planner fit` proposes from a log of your robot.
/**:
  ros__parameters:
    world:
      cell_size: 0.5
      robot_radius: 0.15
      frame_id: map
    regions:
      Goal: [1.0, -0.5, 2.0, 0.5]
    task:
      formula: "F Goal"
      probability: 1.0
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
    driver:
      base: differential
      max_speed: 0.2
      max_acceleration: 1.0
      max_turn_rate: 1.0
      max_turn_acceleration: 3.2
      gain: 4.0
