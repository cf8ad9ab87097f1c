domain: {cells: 4}
checks: {mesh: false}
state: D1
data: {file: ../inputs/q.csv}
parameters: {alpha: {prior: uniform, start: 0.012}, beta: 1.0}
noise: 0.05
sampler: {method: metropolis, step: {alpha: 0.001}, chains: 1, draws: 150, burn_in: 100, seed: 1}
job: {field_every: 50}
