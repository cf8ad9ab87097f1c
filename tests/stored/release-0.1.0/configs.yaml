# Between them these use every key and name in expected/keys.json. Their files need not exist.
defaults: {}
inferred-defaults: {parameters: {anchoring: {}, scale: {}}, data: {synthetic: {}}, material: {}}
file-defaults: {data: {file: q.csv}, boundary: {kind: vortex, vortices: [{centre: [0.3, 0.5]}], groups: {top: {}}}}
optics-defaults:
  data: {file: stokes.csv, eps_parallel: 3.0, eps_perpendicular: 2.3,
         optics: {wavelength: 633.0e-9, thickness: 2.0e-6, angle_unit: radians}}
square: {domain: {shape: square, cells: 6, diagonal: left, refine: 1, degree: 2}, state: D1}
rectangle: {domain: {shape: rectangle, size: [2, 1], diagonal: right}, state: D2}
disc: {domain: {shape: disc, centre: [0, 0.1], radius: 2}, state: relaxed}
polygon:
  domain: {shape: polygon, vertices: [[0, 0], [3, 0], [0, 3]], holes: [[[0.5, 0.5], [1, 0.5], [0.5, 1]]]}
  state: search
  landscape: {solutions: 5, attempts: 9, alpha_range: [0.001, 0.1], seed: 2}
mesh: {domain: {mesh: well.msh, scale: 0.05}, state: {file: field.csv}}
tangent: {boundary: {kind: tangent, order: 0.5, ramp: 0.1, corner_degrees: 45}, state: R1}
normal: {boundary: {kind: normal, groups: {top: {kind: tangent, order: 0.7, ramp: 0}}}, state: R2}
angle:
  boundary: {kind: angle, angle: 30, angle_unit: degrees, groups: {top: {kind: angle, angle: 1, angle_unit: radians}}}
  state: R3
vortex:
  boundary: {kind: vortex, centre: [0.4, 0.6], degree: -2, angle: 0.3, angle_unit: radians,
             groups: {top: {kind: vortex, centre: [0.1, 0.2], degree: 3, angle: 5, angle_unit: degrees}}}
  state: R4
vortices:
  boundary: {kind: vortex, vortices: [{centre: [0.3, 0.5], degree: -1}],
             groups: {top: {kind: vortex, vortices: [{centre: [0.7, 0.5], degree: 2}]}}}
  state: WORS
free: {boundary: {kind: free, groups: {top: {kind: normal}}}, state: auto}
free-group: {boundary: {groups: {top: {kind: free}}}}
from-data:
  {boundary: {kind: data, neighbours: 12, groups: {top: {kind: data, neighbours: 5}}}, state: data, data: {file: q.csv}}
fixed: {parameters: {alpha: 0.004, beta: 1, anchoring: 20, scale: 3}, noise: 0.05}
uniform:
  parameters: {alpha: &uniform {prior: uniform, lower: 0, upper: 2, start: 0.5}, beta: *uniform, anchoring: *uniform, scale: *uniform}
  noise: empirical
  sampler: {method: metropolis, draws: 50, burn_in: 0, chains: 1, seed: 7, step_correlation: 0.8,
            step: {alpha: 0.001, beta: 0.1, anchoring: 2, scale: 0.2, noise: 0.01}}
log-uniform:
  parameters: {alpha: &log {prior: log-uniform, lower: 0.001, upper: 5}, beta: *log, anchoring: *log, scale: *log}
  noise: infer
  outliers: true
  sampler: {method: adaptive}
normal-priors:
  parameters: {alpha: &normal {prior: normal, mean: 0.5, sd: 0.2}, beta: *normal, anchoring: *normal, scale: *normal}
  prior_correlation: -0.5
  sampler: {method: surrogate, surrogate_tolerance: 0.1}
synthetic:
  parameters: {anchoring: {}}
  data: {synthetic: {alpha: 0.004, beta: 0.8, anchoring: 20, state: D1, observe: angle, noise: 0.1, points: 50, refine: 1, seed: 3}}
  truth: {alpha: 0.004, beta: 0.8, anchoring: 20, scale: 1, noise: 0.1}
synthetic-D2: {data: {synthetic: {state: D2, observe: tensor}}}
synthetic-R1: {data: {synthetic: {state: R1}}}
synthetic-R2: {data: {synthetic: {state: R2}}}
synthetic-R3: {data: {synthetic: {state: R3}}}
synthetic-R4: {data: {synthetic: {state: R4}}}
synthetic-WORS: {data: {synthetic: {state: WORS}}}
synthetic-relaxed: {data: {synthetic: {state: relaxed}}}
image:
  data: {file: angle.tif, format: polscope, retardance: retardance.tif, mask: mask.png, angle_unit: degrees,
         angle_scale: 0.01, angle_sense: counterclockwise, angle_offset_degrees: 90, amplitude: arbitrary,
         y_axis: down, crop: {x: [8, 56], y: [4, 52]}, fill_domain: true, bin: 2}
grid:
  data: {file: grid.h5, format: auto, columns: {theta: phi, x: 1, y: "xy:2"}, angle_unit: radians, angle_sense: clockwise,
         amplitude: ignore, y_axis: up, transpose: true, pixel_size: 0.65, length_unit: um, origin: [3, 4]}
  material: {length: 2.0e-5}
openqmin: {data: {file: state.txt, format: openqmin, slice: 12, amplitude: absolute, length_unit: nm}, material: {length: 1.0e-7}}
orientationj: {data: {file: vectors.csv, format: orientationj, length_unit: mm}, material: {length: 1.0e-3}}
metres: {data: {file: q.csv, length_unit: m}, material: {length: 1.0e-3}}
centimetres: {data: {file: q.csv, length_unit: cm}, material: {length: 1.0e-3}}
micro-sign: {data: {file: q.csv, length_unit: µm}, material: {length: 1.0e-3}}
stokes:
  data:
    file: stokes.csv
    eps_parallel: 3.0
    eps_perpendicular: 2.3
    optics: {wavelength: 633.0e-9, thickness: 2.0e-6, angle_unit: degrees, incident_index: 1.1, exit_index: 1.2,
             plate_index: 1.52, layers_before: [{thickness: 1.0e-7, index: 1.9}],
             layers_after: [{thickness: 5.0e-8, index: 1.7}], retardance_range: [0, 0.5], q3: -0.3}
special: {material: {A: -3.9e+5, length: 1.0e-7, regime: special}}
general: {material: {alpha_0: 4.2e+4, T: 300, T_star: 318.15, regime: general, length: 1.0e-7}}
constants: {material: {L: 1.0e-11, B: 6.4e+5, C: 3.5e+5, length: 1.0e-7}}
preset: {material: {preset: MBBA}}
job:
  sampler: {method: auto}
  polarisers: {angle: 45, retardance: 0.25}
  solver: {petsc: {pc_type: lu, snes_max_it: 30}}
  checks: {mesh: false}
  job: {ranks_per_chain: 2, wall_seconds: 3600, checkpoint_seconds: 60, field_every: 10}
sweep-of-combinations: {data: {file: a.csv}, sweep: {data.file: [a.csv, b.csv], state: [D1, R4]}}
sweep-of-cases:
  data: {file: cold.csv}
  material: {preset: MBBA, regime: general, T: 300}
  sweep: [{data.file: cold.csv, material.T: 300}, {data.file: warm.csv, material.T: 310}]
