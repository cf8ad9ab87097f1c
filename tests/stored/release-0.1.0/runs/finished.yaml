domain: {cells: 4}
data: {file: ../inputs/q_anchored.csv}
parameters: {anchoring: {}}
noise: 0.02
material: {A: -3.9e5, length: 1.0e-7}
truth: {alpha: 0.01, beta: 1.0, anchoring: 20}
sampler: {chains: 2, draws: 200, burn_in: 100}
job: {field_every: 100}
