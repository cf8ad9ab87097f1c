domain: {cells: 4}
checks: {mesh: false}
data: {synthetic: {alpha: 0.01, beta: 1.0, noise: 0.05, points: 60, seed: 5}}
noise: 0.05
sampler: {chains: 2, draws: 600, burn_in: 50}
job: {field_every: 50, checkpoint_seconds: 1.0e-6}
