/**:
  ros__parameters:
    world:
      height_map: maps/hill.tif
      height_origin: [0.0, 0.0]
      max_slope: 20.0
      boundary: unsafe
    regions:
      Goal: [4.5, 0.5, 5.5, 1.5]
    task: {formula: F Goal}
    drift: {model: slip}
    simulator:
      start: [1.0, 1.0]
      terrain: model
