# Two rooms on a Nav2 map with a keepout mask. The door is too narrow to certify before learning.
/**:
  ros__parameters:
    world:
      map: maps/workshop.yaml
      keepout: maps/workshop_keepout.yaml
      robot_radius: 0.15
      cell_size: 0.25
    regions:
      Dock: [0.5, 0.5, 2.0, 2.0]
    polygons:
      Bench: [9.5, 0.75,  11.5, 0.75,  11.5, 3.25,  9.5, 2.0]
    task:
      formula: "F (Bench & F Dock)"
    noise:
      std: 0.04
      bound: 0.08
    drift:
      std: 0.45
      length_scale: 1.75
      confidence: 0.99
      bound: 0.4
    exploration:
      reach: 1.0
    simulator:
      start: [1.25, 6.75]
      terrain: smooth
