"""One module per input format, each giving a Problem."""
