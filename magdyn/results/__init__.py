"""A run and its states, as a user looks at them: in one process, and without MPI."""
