"""Training, cross-validation and evaluation."""
