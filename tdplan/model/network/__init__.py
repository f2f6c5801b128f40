"""The networks: flows, topology and balances."""
