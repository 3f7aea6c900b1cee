"""The bundled acados, and the adapter that owns its Python interface."""
