"""The adapter to acados, which is either the bundled release or the user's own."""
