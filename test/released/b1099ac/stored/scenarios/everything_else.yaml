/**:
  ros__parameters:
    world:
      lower: [0.0, 0.0]
      upper: [6.0, 4.0]
      boundary: unsafe
    regions:
      Goal: [4.5, 2.5, 5.5, 3.5]
      Haz: [2.5, 0.0, 3.5, 1.5]
    task: {formula: '!Haz U Goal'}
    drift: {model: slip, beta: 4.0}
    simulator:
      start: [1.0, 1.0]
      hills: 10.0
      survey: true
      plant: physics
    planner: {map_from_topic: true, keepout_from_topic: true}
