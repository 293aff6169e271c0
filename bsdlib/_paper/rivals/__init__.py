"""The procedures that the paper compares with BSD, other than MRD."""
