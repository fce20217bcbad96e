"""The formats that list their states and transitions: DRN, UMB, and the explicit files of PRISM."""
