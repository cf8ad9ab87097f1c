domain: {cells: 4}
checks: {mesh: false}
state: D1
data: {file: ../inputs/q_counts.csv, amplitude: arbitrary}
parameters: {beta: 1.0}
material: {A: -3.9e5, length: 1.0e-7}
sampler: {chains: 2, draws: 600, burn_in: 100}
job: {field_every: 100}
