"""The only place that turns users' containers and indexes into arrays, and back."""
