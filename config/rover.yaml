# A skid-steer rover in contact physics crosses a ditch on hills that it has never driven. It needs
# the extra `physics`. The slip section is what `imdp-planner fit` made of 200 steps on other hills.
/**:
  ros__parameters:
    use_sim_time: true
    world:
      lower: [0.0, 0.0]
      upper: [10.0, 6.0]
      cell_size: 0.5
      boundary: unsafe
      max_slope: 28.0
    regions:
      Goal: [8.0, 0.5, 9.5, 2.0]
      Home: [0.5, 0.5, 2.5, 2.5]
      Ditch: [4.0, 0.0, 6.0, 3.5,  4.0, 4.5, 6.0, 6.0]
    task:
      formula: "G !Ditch & F Goal"
    drift:
      model: slip
      confidence: 0.99
    slip:
      drive: [-0.015, 0.0, 0.0124]
      steer: [-0.0009, -0.0019, 0.005]
      scrub: [0.0015, 0.0001, 0.003]
      creep: [-0.005, -0.0025, 0.0067]
      slope_drive: [0.052, -0.016, 0.0433]
      slope_climb: [-0.014, 0.002, 0.0545]
      slope_turn: [0.59, 0.01, 0.0832]
      logged_steps: 200
      known_slope: 24.9
      ground_drive: 0.0038
      ground_turn: 0.0338
      patches: 0.0165
      length_scale: 0.71
      noise_floor: 0.0103
      noise_drive: 0.0075
      noise_turn: 0.0066
      noise_slope_drive: 0.0627
      noise_slope_turn: 0.136
      correlation: 0.18
    exploration:
      reach: 1.0
    driver:
      max_speed: 0.4
      max_turn_rate: 1.0
    simulator:
      plant: physics
      start: [1.5, 1.5]
      hills: 20.0
      survey: true  # the planner gets the hills as a height map, and nothing else
      publish_clock: true
