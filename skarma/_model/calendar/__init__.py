"""What the calendar adds to any model: Fourier seasons and the effects of holidays."""
