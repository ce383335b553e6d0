/**:
  ros__parameters:
    world:
      lower: [0.0, 0.0]
      upper: [1.0, 1.0]
    task: {formula: 'true'}
