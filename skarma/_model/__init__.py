"""What all model families share: samples, estimates, distributions and linear stepping."""
