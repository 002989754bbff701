"""What `skarma.base` is made of: predictions by row, fitted attributes, summaries and saving."""
