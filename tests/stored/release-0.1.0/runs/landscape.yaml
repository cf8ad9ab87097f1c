domain: {cells: 4}
parameters: {alpha: 0.02, beta: 1.0}
landscape: {solutions: 3, attempts: 6, alpha_range: [0.015, 0.03]}
