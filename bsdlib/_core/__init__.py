"""What every subject shares: types, warnings, kernels, input and the base result."""
