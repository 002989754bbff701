"""ARMA models whose AR roots may lie anywhere (Clery, chapters 3 to 7)."""
