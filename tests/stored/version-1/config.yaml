# What made this folder. The folder stays as it is, to show that later releases still read it.
domain: {cells: 4}
data: {synthetic: {alpha: 0.01, beta: 1.0, noise: 0.05, points: 60}}
sampler: {chains: 2, draws: 100, burn_in: 100}
material: {A: -3.9e5, length: 1.0e-7}
job: {field_every: 50}
