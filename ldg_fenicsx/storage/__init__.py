"""What a job leaves on disk: its folder, its checkpoints and posterior.h5, in every released version."""
