"""What methods share to ask for runs and to give an answer."""
