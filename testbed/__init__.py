"""What the tests and the benchmarks share: real servers, made-up tunnels, and scoring against a truth."""
