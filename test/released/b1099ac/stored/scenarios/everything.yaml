/**:
  ros__parameters:
    version: 1
    use_sim_time: true
    world:
      lower: [-1.0, -1.0]
      upper: [5.0, 3.0]
      cell_size: 0.5
      boundary: unsafe
      map: maps/rooms.yaml
      keepout: maps/rooms_keepout.yaml
      robot_radius: 0.1
      frame_id: site
      height_map: maps/ramp.png
      height_range: 0.3
      height_origin: [-1.0, -1.0]
      max_slope: 25.0
    regions:
      Goal: [3.5, -0.5, 4.5, 0.5]
      wet floor: [-1.0, 2.0, 0.0, 3.0, 0.0, 2.5, 1.0, 3.0]
    polygons:
      Haz: [4.0, 1.5, 5.0, 1.5, 5.0, 2.0]
    task: {formula: '!(Haz | "wet floor") U Goal', probability: 0.9, commit: certified, laps: 3, wait: 20.0}
    dynamics:
      matrix: [1.0, 0.0, 0.0, 1.0]
    noise:
      distribution: triangular
      std: [0.04, 0.05]
      bound: [0.08, 0.1]
    drift:
      kernel: matern52
      std: [0.2, 0.25]
      length_scale: [2.0, 2.5]
      confidence: 0.95
      rkhs_norm: 2.0
      paper_beta: true
      inducing_points: 100
      bound: [0.15, 0.2]
      margin: 0.01
      samples: samples.csv
      model: place
    exploration: {strategy: goal_directed, subdivide: 3, reach: 1.0, risk: 0.01, steps_per_iteration: 2,
      max_iterations: 300, max_steps: 900}
    simulator:
      start: [0.0, 0.0]
      terrain: rough
      seed: 3
      drift_limit: 0.1
      drift_std: 0.2
      length_scale: 2.0
      height_map: maps/ramp.png
      height_range: 0.3
      slip: 0.4
      plant: unicycle
      rate: 30.0
      real_time_factor: 2.0
      publish_clock: true
      step_duration: 0.5
      heading: 1.0
      slide_distance: 1.0
      friction: 0.8
      gyro: false
      survey: false
    planner: {autostart: false, wait_for_goal: true, exit_when_done: true, map_from_topic: false,
      keepout_from_topic: false, record: run.jsonl, pose_timeout: 2.0, rest_tolerance: 0.05, settle_time: 1.0,
      jump_distance: 0.4, resend_period: 0.25, result_timeout: 4.0, step_timeout: 30.0, max_failures: 3,
      marker_period: 2.0, goal_tolerance: 0.3, heading_tolerance: 0.5, obstacles_from_topic: true,
      pose_from_tf: true, max_pose_std: 0.4, blind_distance: 0.6}
    driver: {base: holonomic, max_speed: 0.3, max_acceleration: 0.4, max_turn_rate: 0.8, max_turn_acceleration: 1.5,
      gain: 2.0, tolerance: 0.02, stall_timeout: 4.0, odom_timeout: 0.6, planner_timeout: 1.5, command_timeout: 3.0,
      stamped_cmd_vel: false, base_frame_id: base_footprint, feedback: localisation, hold_timeout: 20.0,
      tube_slack: 0.04, watchdog_timeout: 0.7}
    slip:
      drive: [-0.0025, 0.001, 0.02]
      reverse: [-0.005, 0.001, 0.021]
      sideways: [-0.0075, 0.001, 0.022]
      steer: [-0.01, 0.001, 0.023]
      scrub: [-0.0125, 0.001, 0.024]
      swing: [-0.015, 0.001, 0.025]
      creep: [-0.0175, 0.001, 0.026000000000000002]
      slope_drive: [-0.02, 0.001, 0.027]
      slope_climb: [-0.0225, 0.001, 0.028]
      slope_turn: [-0.025, 0.001, 0.029]
      known_slope: 12.0
      ground_drive: 0.004
      ground_turn: 0.002
      patches: 0.005
      length_scale: 2.0
      noise_floor: 0.008
      noise_drive: 0.006
      noise_turn: 0.002
      noise_slope_drive: 0.04
      noise_slope_turn: 0.06
      correlation: 0.2
      tail_degrees: 12.0
      logged_tail_degrees: 8.0
