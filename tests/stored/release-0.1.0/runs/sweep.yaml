domain: {cells: 4}
checks: {mesh: false}
data: {file: ../inputs/q.csv}
parameters: {beta: 1.0}
noise: 0.05
sampler: {chains: 1, draws: 600, burn_in: 100}
job: {field_every: 100}
sweep: [{data.file: ../inputs/q.csv, state: D1}, {data.file: ../inputs/q_d2.csv, state: D2}]
