data:
  file: ../inputs/stokes.csv
  eps_parallel: 3.0
  eps_perpendicular: 2.3
  optics: {wavelength: 633.0e-9, thickness: 2.0e-6, angle_unit: degrees, plate_index: 1.52,
           layers_before: [{thickness: 1.0e-7, index: 1.9}], layers_after: [{thickness: 5.0e-8, index: 1.7}]}
