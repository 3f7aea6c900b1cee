"""The stack's own controller: nonlinear MPC in path coordinates and time."""
