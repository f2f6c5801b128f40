"""What is wrong or doubtful in a case, beyond any single cell."""
