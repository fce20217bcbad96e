"""Second opinions from Storm, PRISM and the reference engine. None is trusted, and none may disagree."""
