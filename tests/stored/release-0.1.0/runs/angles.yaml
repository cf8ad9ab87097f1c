domain: {cells: 4}
checks: {mesh: false}
state: D1
data: {file: ../inputs/angles.csv, angle_unit: radians}
parameters: {beta: 1.0}
sampler: {chains: 1, draws: 100, burn_in: 100}
job: {field_every: 50}
