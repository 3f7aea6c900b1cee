"""The benchmarks that are nodes themselves. `drift bench` starts them."""
