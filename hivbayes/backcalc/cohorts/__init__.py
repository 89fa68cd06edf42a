"""Back-calculation by birth cohort, from cases by age and year."""
