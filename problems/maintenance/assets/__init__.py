"""Independent assets: components that have costs and figures of their own, and no system to be down."""
