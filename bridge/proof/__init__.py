"""The checker, which is the only maker of a proved bound. It needs NumPy alone, and trusts no solver.

It follows Chatterjee et al., Fixed Point Certificates for Reachability and Expected Rewards in MDPs (TACAS 2025).
"""
