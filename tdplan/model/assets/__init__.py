"""One file for each kind of asset, at both levels."""
