"""PRISM's languages for models and properties, read as PRISM reads them."""
