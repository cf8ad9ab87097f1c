"""The processes of a job. Who launched them is the business of `launching`, which loads before MPI does."""
