"""Operating a plan in every hour, checking it under AC, and saying what fails."""
