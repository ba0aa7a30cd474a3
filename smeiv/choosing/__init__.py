"""Statistics on least-squares fits: they choose assumptions and explain misfits, and prove nothing."""
