domain: {cells: 4}
checks: {mesh: false}
state: D1
data: {file: ../inputs/q_sigma.csv}
parameters: {alpha: {prior: normal, mean: 0.01, sd: 0.002}, beta: 1.0}
sampler: {method: adaptive, chains: 1, draws: 200, burn_in: 200, seed: 2}
job: {field_every: 100}
