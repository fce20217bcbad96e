"""Models, products and strategies in other tools' formats."""
