"""What a robot imports: no Storm, Spot, SciPy or pandas at load time."""
