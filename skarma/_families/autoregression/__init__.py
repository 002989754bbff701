"""The classical estimators of an autoregression (Fuller 1996, sections 8.1 and 8.2)."""
