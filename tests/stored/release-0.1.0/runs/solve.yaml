domain: {cells: 8}
state: R4
parameters: {alpha: 0.004, beta: 1.0}
