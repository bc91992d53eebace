"""From the models and the runs to what the user is told."""
