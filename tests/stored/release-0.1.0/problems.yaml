# Small inverse problems. expected/problems.json has the release's answers. Paths are from inputs/.
known-noise:
  {domain: {cells: 4}, state: D1, data: {file: q.csv}, noise: 0.05}
state-from-the-data:
  {domain: {cells: 4, diagonal: left}, data: {file: q_d2.csv}, parameters: {beta: 1.0}}
sigma-at-each-point:
  {domain: {cells: 4}, state: D1, data: {file: q_sigma.csv}, parameters: {beta: 1.0}}
arbitrary-amplitude:
  {domain: {cells: 4}, state: D1, data: {file: q_counts.csv, amplitude: arbitrary}, parameters: {beta: 1.0}}
angles:
  {domain: {cells: 4}, state: D1, data: {file: angles.csv, angle_unit: radians}, parameters: {beta: 1.0}}
angles-with-outliers:
  domain: {cells: 4}
  state: D1
  data: {file: q_outliers.csv, amplitude: ignore}
  parameters: {beta: 1.0}
  outliers: true
outliers:
  {domain: {cells: 4}, state: D1, data: {file: q_outliers.csv}, parameters: {beta: 1.0}, outliers: true}
empirical-noise-and-uniform-prior:
  domain: {cells: 8}
  state: R4
  data: {synthetic: {alpha: 0.004, beta: 1.0}}
  parameters: {alpha: {prior: uniform, upper: 0.02}, beta: 1.0}
log-uniform-and-normal-priors:
  domain: {cells: 4}
  state: D1
  data: {file: q.csv}
  noise: 0.05
  parameters: {alpha: {prior: log-uniform, lower: 0.005, upper: 0.02}, beta: {prior: normal, mean: 0.95, sd: 0.03}}
correlated-priors:
  domain: {cells: 4}
  state: D1
  data: {file: q.csv}
  noise: 0.05
  parameters: {alpha: {prior: normal, mean: 0.009, sd: 0.001}, beta: {prior: normal, mean: 1.05, sd: 0.04}}
  prior_correlation: 0.6
anchoring:
  {domain: {cells: 4}, state: D1, data: {file: q_anchored.csv}, noise: 0.02, parameters: {beta: 1.0, anchoring: {}}}
p2-rectangle-with-boundary-groups:
  domain: {shape: rectangle, size: [1.5, 1], cells: 4, degree: 2}
  boundary: {kind: angle, angle: 10, angle_unit: degrees, order: 0.8,
             groups: {top: {kind: angle, angle: 0.7, angle_unit: radians}, left: {kind: free}}}
  state: relaxed
  data: {synthetic: {alpha: 0.02, beta: 0.9, noise: 0.02, points: 80, seed: 3}}
  noise: 0.02
  parameters: {beta: 0.9}
disc-with-an-outside-vortex:
  domain: {shape: disc, cells: 6}
  boundary: {kind: vortex, centre: [1.2, 0.5], degree: 2}
  state: relaxed
  data: {synthetic: {alpha: 0.03, beta: 0.6, noise: 0.02, points: 80, seed: 4}}
  noise: 0.02
  parameters: {alpha: 0.03}
boundary-from-the-data:
  domain: {cells: 4}
  boundary: {kind: data, neighbours: 8}
  state: relaxed
  data: {file: q_smooth.csv}
  noise: 0.02
  parameters: {alpha: 0.03}
dielectric-table-in-micrometres:
  domain: {cells: 4}
  state: D1
  data: {file: eps.csv, columns: {x: 1, y: across}, eps_parallel: 3.0, eps_perpendicular: 2.3,
         length_unit: um, origin: [5, 10]}
  material: {length: 20.0e-6}
  noise: 0.05
  parameters: {beta: 1.0}
images:
  domain: {cells: 8}
  state: D1
  data: {file: ../shipped/examples/image_angle.tif, retardance: ../shipped/examples/image_retardance.tif,
         angle_unit: degrees, angle_scale: 0.01, angle_sense: counterclockwise,
         crop: {x: [8, 56], y: [8, 56]}, fill_domain: true}
  parameters: {beta: 1.0}
