"""`select_variables`: which columns of a regression matter."""
