"""One run from start to end: planning the sampler, sampling, resuming and summarising."""
