"""Design-based statistics: direct estimates, design effects, smoothed variances."""
