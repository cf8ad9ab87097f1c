# Forward problems, each solved at alpha = 0.005 and beta = 0.9. expected/solves.json has the release's answers.
D1: {domain: {cells: 8}, state: D1}
D2: {domain: {cells: 8}, state: D2}
R1: {domain: {cells: 8}, state: R1}
R2: {domain: {cells: 8}, state: R2}
R3: {domain: {cells: 8}, state: R3}
R4: {domain: {cells: 8}, state: R4}
WORS: {domain: {cells: 8}, state: WORS}
saved-state: {domain: {cells: 8}, state: {file: field_r4.csv}}
order-and-ramp: {domain: {cells: 4, refine: 1}, boundary: {order: 0.8, ramp: 0.2}, state: D1}
weak-anchoring: {domain: {cells: 8}, parameters: {anchoring: 30}, state: D1}
vortex: {domain: {cells: 8}, boundary: {kind: vortex, centre: [0.48, 0.53]}, state: relaxed}
normal-polygon:
  domain: {shape: polygon, vertices: [[0, 0], [1.1, 0.1], [0.9, 1], [0.1, 0.8]], cells: 6}
  boundary: {kind: angle, angle: 20, angle_unit: degrees, groups: {side1: {kind: normal, ramp: 0.1}}}
  state: relaxed
mesh-file:
  domain: {mesh: ../shipped/meshes/l_shape.msh, scale: 0.9}
  boundary: {kind: vortex, vortices: [{centre: [-0.3, 0.2]}, {centre: [1.4, 0.1], degree: -1}]}
  state: relaxed
