"""Mathematics on numpy arrays that knows no model."""
