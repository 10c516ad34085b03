"""From a description, or a checkpoint, to the state that a run begins with."""
