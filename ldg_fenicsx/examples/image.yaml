# L from a pair of microscope images: the director's angle and the retardance
# The images are simulated: state D1 at alpha = 0.002 and beta = 1, so L = 2.9e-12 J/m.
data:
  file: image_angle.tif
  retardance: image_retardance.tif
  angle_unit: degrees
  angle_scale: 0.01                   # one count is 0.01 degrees
  angle_sense: counterclockwise
  crop: {x: [8, 56], y: [8, 56]}      # the well, in pixels
  fill_domain: true
domain: {cells: auto}
material: {A: -3.9e5, length: 5.0e-8} # J/m³, and the well's side in metres
