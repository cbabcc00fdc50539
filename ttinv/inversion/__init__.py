"""The nonlinear inverse problem: its parameters, its forward operator, and its solution."""
