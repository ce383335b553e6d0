# What `make demo` runs. A cart fetches a load from behind a pit, and takes it to the dock without
# crossing the wet floor. Its poses are late and wrong, and its wheels slip.
/**:
  ros__parameters:
    use_sim_time: true
    world:
      lower: [0.0, 0.0]
      upper: [8.0, 5.0]
      cell_size: 0.5
      boundary: unsafe
      footprint: [0.25, 0.18,  -0.25, 0.18,  -0.25, -0.18,  0.25, -0.18]
    regions:
      Pit: [3.0, 0.0, 4.0, 2.25,  3.0, 3.5, 4.0, 5.0]
      Load: [6.25, 0.5, 7.5, 1.5]
      Dock: [0.5, 3.5, 1.75, 4.5]
    polygons:
      Wet: [5.25, 3.0,  7.0, 2.5,  7.5, 4.25,  5.5, 4.5]
    task:
      formula: "G !Pit & G !Wet & F (Load & F Dock)"
    localisation:
      error: 0.03
      heading_error: 0.02
    driver:
      mode: rolling
      max_speed: 0.5
      max_acceleration: 1.0
      max_turn_rate: 1.5
      max_turn_acceleration: 3.0
    simulator:
      start: [1.0, 1.0]
      terrain: model
      command_delay: 0.1
      pose_delay: 0.1
      pose_error: 0.03
      heading_error: 0.02
      publish_clock: true
