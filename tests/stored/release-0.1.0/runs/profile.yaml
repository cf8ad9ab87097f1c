domain: {cells: 4}
checks: {mesh: false}
state: D1
data: {file: ../inputs/q.csv}
noise: 0.05
material: {A: -3.9e5, length: 1.0e-7}
