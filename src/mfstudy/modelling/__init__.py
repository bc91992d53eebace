"""Models of a study's quantities, and what they predict for a design under scatter."""
