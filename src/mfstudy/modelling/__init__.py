"""From a study and its runs to one predictor, and the checks of that."""
