# Fitted to 40 steps from scenarios/log.csv (a table).
# drift.model slip predicts best: it leaves 25% of the error of trusting the wheels.
# The robot falls 5.1% short.
# The log shows no terrain, so none is proposed.
# Held-out steps inside the proposed bounds (beta 7.59): 40 of 40, 100.0%; at least 92.7% at 95%
# confidence.
# The log is too short to rely on: it has 40 steps, and rare errors need 100 or more to show. Treat
# these values as a first guess, and record a longer drive.
/**:
  ros__parameters:
    version: 1
    world:
      lower: [0.0, 0.0]
      upper: [6.0, 4.0]
      boundary: unsafe
    regions:
      Goal: [4.5, 2.5, 5.5, 3.5]
      Haz: [2.5, 0.0, 3.5, 1.5]
    task:
      formula: G !Haz & F Goal
    noise:
      distribution: truncated_gaussian
      std: [0.0366, 0.028]
      bound: [0.0878, 0.0955]
    drift:
      model: slip
      kernel: squared_exponential
      std: [0.00489, 0.00374]
      length_scale: [3.76, 3.76]
      samples: fitted_samples.csv
    slip:
      drive: [-0.051, 0.0018, 0.00771]
      reverse: [0.0, 0.0, 0.02]
      sideways: [0.0, 0.0, 0.0301]
      steer: [0.0007, -0.0003, 0.00274]
      scrub: [0.0008, -0.0003, 0.00301]
      swing: [0.0001, -0.0001, 0.00101]
      creep: [0.0, 0.0002, 0.00101]
      ground_drive: 0.0
      ground_turn: 0.0
      patches: 0.0
      noise_floor: 0.0065
      noise_drive: 0.00389
      noise_turn: 0.0014
      correlation: 0.24
    simulator:
      start: [1.0, 1.0]
      terrain: model
